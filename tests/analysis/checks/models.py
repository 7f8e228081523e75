"""Small models whose long run is known exactly."""

GROWTH = """
format = 1
infections = ["I"]
[parameters]
g = 0.1
sigma = 0.2
[start]
I = 1
J = 1
[run]
horizon = 20
dt = 0.05
[equations]
dI = "-g*I dt + sigma*I dB"
dJ = "-2*g*J dt"
[[theorems]]
name = "Bounds"
status = "sound"
statement = "<b>Geometric</b> Brownian motion."
[[theorems.cases]]
given = ["g > 1 or I > 0 and g > 0"]
conclusion = "It persists, which is false."
concludes = { I = "persistent" }
bounds = ["rate(I) == -g - sigma^2/2", "rate(J) < 0", "average(I) <= 1", "average(I^2) >= 1"]
"""

# Two Ornstein-Uhlenbeck processes in a row. Linear noise is exact for them.
CHAIN = """
format = 1
[parameters]
sigma = 1
[start]
X = 5
Y = 5
[run]
horizon = 40
dt = 0.01
[equations]
dX = "(5 - X) dt + sigma dB"
dY = "(X - Y) dt"
"""

DELAYED = """
format = 1
[parameters]
b = 1
tau = 0.8
sigma = 0.3
[start]
X = 5
[run]
horizon = 60
dt = 0.01
[equations]
dX = "b*(5 - X(t - tau)) dt + sigma dB"
"""
