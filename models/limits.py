"""How large a model may be. Each limit is far above a real model's needs and is checked before the work."""

FILE_CHARACTERS = 400_000
EXPRESSION_CHARACTERS = 8_000
NAME_CHARACTERS = 120
STATES = 64
PARAMETERS = 1_000
NOISES = 120
INFECTIONS = 6
REGIMES = 12
LAGS = 24
JUMPS = 12
SERIES_POINTS = 20_000
# Entries of any other table or list: definitions, flows, events, quantities, presets, theorems.
ENTRIES = 1_000
# Brackets within brackets, and the levels of an expression once its definitions are written out.
NESTING = 30
DEPTH = 64
# Numbers, names and operations, with definitions written out.
EXPRESSION_SIZE = 4_000
MODEL_SIZE = 40_000
POWER = 64
# Exponentials within exponents: exp(-exp(x)) is 2.
STACKED_EXPONENTIALS = 2
SYMBOLIC_SECONDS = 10.0
