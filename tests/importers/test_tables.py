"""Values in a paper's table of parameters."""

import pytest

from models.importers import MissingValuesError, convert
from tests.importers.support import drift, model_of

PLAIN = "dS/dt = μ − βSI − μS\ndI/dt = βSI − (γ + μ)I\nS(0) = 0.9, I(0) = 0.1\n"
LATEX = r"""\begin{align} \frac{\partial S}{\partial t} &= \mu - \beta S I - \mu S \\
\dot I &= \beta S I - (\gamma + \mu) I \end{align} with $S(0) = 0.9$ and $I(0) = 0.1$.
"""


@pytest.mark.parametrize(
    "text",
    [
        LATEX
        + r"""\begin{table}[h] \centering
\begin{tabular}{llll} \hline
Symbol & Meaning & Value & Source \\ \hline
$\beta$ & contacts & $0.3$ (0.1--0.5) & \cite{a} \\
$\gamma$ & Recovery & $\frac{1}{7}$ day$^{-1}$ & [12] \\
$\mu$ & births & $4\times10^{-5}$ & assumed \\ \bottomrule
\end{tabular}
\end{table}""",
        PLAIN
        + "| meaning | symbol | value |\n|:--|---|--:|\n| b | β | 0.3 |\n| recovery | $\\gamma$ | 1/7 |\n"
        "| births | `mu` | 4e-5 |",
        PLAIN + "Parameter\tUnit\tLow\tBaseline\nβ\t1/day\t0.1\t0,3\n1/γ\tdays\t5\t7\nμ\t1/day\t0\t4 × 10⁻⁵",
        PLAIN + "β\t0.3\t1/day\nγ\t1/7\tper day\nμ\t0.00004\t-",
        PLAIN + "β = 0.3 1/day\nγ = 1/7 1/day\nμ = 0.00004",
        PLAIN + "β | contact rate | 0.3\nγ | 1/7 | per day\nμ | 4e-5",
    ],
    ids=["LaTeX", "Markdown", "headed columns", "bare cells", "lines with units", "no outer bars"],
)
def test_a_table_gives_the_values(text):
    assert drift(model_of(text)) == pytest.approx({"S": 4e-6 - 0.027, "I": 0.027 - 0.1 / 7 - 4e-6})


@pytest.mark.parametrize("cells", ["0.1–0.5", "0.1 - 0.5", "0.1\t0.5", "0.3 ± 0.1", "3 million", "fitted"])
def test_a_row_without_one_plain_value_is_asked_for(cells):
    with pytest.raises(MissingValuesError, match="needs a value for beta\\."):
        convert(f"{PLAIN}γ\t0.1\nβ\t{cells}\nμ\t0.01")
