"""A scenario's equations and values as a LaTeX document."""

import re
from collections.abc import Iterable

from components.equation_terms import terms
from components.exports.descriptions import flow_lines
from models.language.names import latex_name
from models.language.records import Typeset
from simulation.scenario import Scenario

_FRACTION = re.compile(r"\\frac\{((?:[^{}]|\{[^{}]*\})*)\}\{((?:[^{}]|\{[^{}]*\})*)\}")
# About as many symbols as fit across a page.
_SYMBOLS_PER_LINE = 44
_VALUES_PER_LINE = 4


def _width(latex: str) -> int:
    """Roughly how many symbols wide a term is set."""
    flat = _FRACTION.sub(lambda match: "x" * max(_width(match[1]), _width(match[2])), latex)
    return len(re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"\\(left|right|mathrm|bigg?|,)|[{}_^]", "", flat)))


def _aligned(equations: Iterable[Typeset]) -> str:
    """Equations aligned at their equals signs, each broken between terms where it would overrun."""
    rows = []
    for equation in equations:
        drift, noise = terms(equation)
        lines = [""]
        for term in [*drift, *noise]:
            if lines[-1] and _width(lines[-1]) + _width(term) > _SYMBOLS_PER_LINE:
                lines.append("")
            lines[-1] += f" {term}"
        rows.append(f"  {equation.left} &=" + " \\\\\n    &\\quad".join(lines))
    return _environment(rows)


def _environment(rows: list[str]) -> str:
    # Mathematics takes no accented letter, such as that of a parameter called größe.
    lines = re.sub(r"[^\x00-\x7f]", r"{\\text{\g<0>}}", " \\\\\n".join(rows))
    return f"\\begin{{align*}}\n{lines}\n\\end{{align*}}"


def _values(pairs: Iterable[tuple[str, float]]) -> str:
    cells = [
        name + " &= " + re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", f"{x:.12g}") for name, x in pairs
    ]
    starts = range(0, len(cells), _VALUES_PER_LINE)
    return _environment(["  " + " & ".join(cells[start : start + _VALUES_PER_LINE]) for start in starts])


def equations_latex(scenario: Scenario) -> str:
    """A document that needs only amsmath and amssymb. The author's own words stand in comments alone."""
    model = scenario.model
    # TeX reads ^^M as the end of a line, which would end the comment.
    credits = (" ".join(text.replace("^", " ").split()) for text in (model.title, model.citation, model.doi))
    quantities = [Typeset(latex_name(name), each.latex) for name, each in model.quantities.items()]
    sense = "Stratonovich" if model.ito_form else r"It\^o"
    blocks = {
        f"The model, in the sense of {sense}:" if model.noises else "The model:": model.equations,
        "where": model.definitions,
        r"In It\^o form:": model.ito_form,
        "In whole people, each move happens at its rate:": flow_lines(model) if model.whole else (),
        "Derived quantities:": quantities,
    }
    starts = ((f"{latex_name(name)}(0)", value) for name, value in scenario.start.items())
    parts = [
        *(f"% {text}" for text in credits if text),
        "\\documentclass{article}\n\\usepackage{amsmath,amssymb}\n\\allowdisplaybreaks\n\\begin{document}\n",
        *(f"{lead}\n{_aligned(lines)}" for lead, lines in blocks.items() if lines),
        "Values:",
        _values([*((latex_name(name), value) for name, value in scenario.parameters.items()), *starts]),
        "\n\\end{document}\n",
    ]
    return "\n".join(parts)
