"""Small models whose exponents and laws are known in closed form."""

from models.reader import read_model
from simulation.scenario import Scenario

# Geometric Brownian motion. Its exponent is a - sigma^2/2.
GROWTH = """
format = 1
title = "Growth"
infections = ["I"]
[parameters]
a = { value = 0.2, min = -5, max = 5, slider = [-1, 1] }
sigma = { value = 0.3, min = 0, slider = [0, 2] }
[start]
I = 1
[run]
horizon = 10
dt = 0.05
paths = 64
[equations]
dI = "a*I dt + sigma*I dB"
"""

# The exponent is h - (c - 1)^2: two crossings, at c = 1 ± sqrt(h).
HUMP = """
format = 1
infections = ["I"]
[parameters]
c = { value = 1, min = 0, slider = [0, 3] }
h = { value = 0.25, min = 0, slider = [0, 1] }
idle = 1
[start]
I = 0.1
[equations]
dI = "(h - (c - 1)^2 - I)*I dt"
"""

# An Ornstein-Uhlenbeck process, whose long-run mean is m.
NO_INFECTION = """
format = 1
infections = []
[parameters]
m = 2
sigma = 0.3
[start]
X = 1
[run]
horizon = 20
dt = 0.05
paths = 64
[equations]
dX = "(m - X) dt + sigma dB"
"""

# It reaches infinity at t = 1/k.
EXPLOSIVE = """
format = 1
infections = ["I"]
[parameters]
k = { value = 0.01, min = 0, slider = [0, 1] }
sigma = 0.001
[start]
I = 1
[run]
horizon = 5
dt = 0.01
paths = 16
[equations]
dI = "k*I^2 dt + sigma*I dB"
"""

# ln I = sin(2 pi t / 10): a peak of e at t = 2.5, 12.5, ...
WAVES = """
format = 1
infections = ["I"]
period = 10
[parameters]
w = 1
[start]
I = 1
[run]
horizon = 40
dt = 0.002
paths = 16
[equations]
dI = "w*2*pi/10*cos(2*pi*t/10)*I dt"
[incidence]
I = "3"
"""

SIX = "\n".join(
    [
        f"format = 1\ninfections = {[f'I{n}' for n in range(1, 7)]}\n[parameters]\nsigma = 0.5",
        *(f"a{n} = {n / 20}" for n in range(1, 7)),
        "[start]",
        *(f"I{n} = 0.1" for n in range(1, 7)),
        "[run]\nhorizon = 5\ndt = 0.05\npaths = 16\n[equations]",
        *(f'dI{n} = "(a{n} - I{n})*I{n} dt + sigma*I{n} dB{n}"' for n in range(1, 7)),
    ]
)


def scenario_from_text(text, values=None, **settings):
    return Scenario.create(read_model(text), None, values, **settings)


def source(text):
    """As the Python API takes it."""
    return {"model_text": text}
