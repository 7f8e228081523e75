"""A model whose answers are known exactly, and whose every text is a trap for a spreadsheet or a browser."""

from models.reader import read_model
from simulation.scenario import Scenario

FORMULA = "=1+1"
MARKUP = "<script>document.title = 1</script><b>x</b>"
RICH_TEXT = "<r><t>x</r>"

# Geometric Brownian motion: ln I(t) is normal, with mean (g - s²/2) t and variance s² t.
GROWTH = f"""format = 1
title = "{FORMULA}"
about = "{MARKUP}"
citation = "{MARKUP} ^^M\\n\\\\bye"
time_unit = "{MARKUP}"
infections = ["I"]
[parameters]
g = {{ value = 0.1, about = "{RICH_TEXT}", unit = "@SUM(A1)" }}
s = {{ value = 0.6, about = "{MARKUP}" }}
[start]
I = {{ value = 1, about = "{MARKUP}" }}
[equations]
dI = "g*I dt + s*I dB"
[[theorems]]
name = "{FORMULA}"
status = "sound"
statement = "{MARKUP}"
[[theorems.cases]]
given = ["g < s^2/2"]
conclusion = "{MARKUP}"
concludes = {{ I = "extinct" }}
"""


def growth(values=None, text=GROWTH, **settings):
    return Scenario.create(read_model(text), None, values, **{"paths": 1024, "horizon": 4, **settings})
