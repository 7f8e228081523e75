"""How large a model may be. Each limit is far above a real model's needs and is checked before the work."""

FILE_CHARACTERS = 100_000
EXPRESSION_CHARACTERS = 8_000
NAME_CHARACTERS = 40
STATES = 40
PARAMETERS = 200
NOISES = 120
INFECTIONS = 6
REGIMES = 12
LAGS = 24
# Entries of any other table or list: definitions, quantities, presets, theorems.
ENTRIES = 200
# Brackets within brackets, and the levels of an expression once its definitions are written out.
NESTING = 30
DEPTH = 64
# Numbers, names and operations, with definitions written out.
EXPRESSION_SIZE = 4_000
MODEL_SIZE = 40_000
POWER = 64
# Exponentials within exponents: exp(-exp(x)) is 2.
TOWER = 2
SYMBOLIC_SECONDS = 10.0
