"""Where the page, the report and the terminal show each figure. A new one adds a line to a table here.

JSON and the workbook's Figures sheet are compared whole, and need no line.
"""

import re
from typing import NamedTuple

NUMBER = r"[−-]?\d[\d,]*(?:\.\d+)?(?:e[−-]?\d+)?%?"


class Shown(NamedTuple):
    """A place in the JSON, with `*` for any key, and for each interface the words that lead up to it.

    The words are a regular expression, in which NAME is the key, SYMBOL is that key as it is typeset, and `#`
    is another number. `@NAME@` opens an infection's card. None means that the interface does not show the
    figure. A sentence needs no words before it. `unless` is another field, which hides this one when they are
    equal.
    """

    path: str
    page: str | None = None
    report: str | None = None
    terminal: str | None = None
    unless: str | None = None


def sentences(path):
    return Shown(path, "", "", "")


_CARD, _FITTED = "@NAME@[^@]*? ", "@fitted NAME@[^@]*? "
_AVERAGES = "Time average .*? SYMBOL "

OF_A_RUN = [
    sentences("infections.*.reason"),
    sentences("warnings.*"),
    Shown("infections.*.deciding_exponent", _CARD + "exponent ", None, "Found by .*? NAME # "),
    Shown("infections.*.exponent", None, _CARD + r"Exponent, disease-free \(\w+\) ", "Found by .*? NAME "),
    Shown("infections.*.r0", None, _CARD + "R₀ without noise "),
    Shown(
        "infections.*.r_after",
        _CARD + "R, after the change ",
        _CARD + "after the change, without noise ",
        "R after the change .*? NAME # # ",
        unless="r0",
    ),
    Shown("infections.*.growth_rate", None, _CARD + "growth rate ", "Growth rate .*? NAME # # to # "),
    Shown(
        "infections.*.extinct_fraction",
        "The evidence on NAME .*? Simulated paths ",
        _CARD + "extinct at the horizon ",
        "Growth rate .*? NAME ",
    ),
    Shown("infections.*.minor_fraction", None, _CARD + "no large outbreak "),
    Shown("states.*.time_average", None, _AVERAGES, "Final SD .*? NAME "),
    Shown("states.*.final_mean", None, _AVERAGES + "# # ", "Final SD .*? NAME # "),
    Shown("outputs.*.final_sd", None, _AVERAGES + "# # # ", "Final SD .*? NAME # # "),
]

_ESTIMATE = "Value 95% interval .*?SYMBOL "
OF_A_FIT = [
    sentences("infections.*.reason"),
    sentences("noise.text"),
    sentences("warnings.*"),
    sentences("forecast.sentences.*"),
    sentences("checks.sentences.*"),
    Shown("log_likelihood", "The log-likelihood is ", "The log-likelihood is ", "Log-likelihood: "),
    Shown("parameters.*.value", _ESTIMATE, _ESTIMATE, "Best value .*? NAME "),
    Shown("parameters.*.interval.0", _ESTIMATE + "# ", _ESTIMATE + "# ", "Best value .*? NAME # "),
    Shown(
        "infections.*.exponent",
        "Exponent growth rate while rare(?:, after the change)? ",
        _FITTED + "interval ",
        "R0 95% .*? NAME ",
    ),
    Shown(
        "infections.*.r_after",
        "R after the change ",
        _FITTED + "number after the change ",
        "number after the change 95% .*? NAME ",
    ),
    Shown("infections.*.r0", "R₀ without noise ", _FITTED + "R₀ without noise ", "R0 95% .*? NAME # # to # "),
]


def found_at(data, path, name=""):
    """The key at the first `*`, the value unless it is null, and the object that holds it, for each match."""
    step, _, rest = path.partition(".")
    items = {str(index): x for index, x in enumerate(data)} if isinstance(data, list) else data or {}
    for key in items if step == "*" else [step]:
        own = name or (key if step == "*" else "")
        if rest:
            yield from found_at(items.get(key), rest, own)
        elif items.get(key) is not None:
            yield own, items[key], items


def agrees(written, value):
    """Whether a number as it is written is the value, rounded."""
    plain = written.replace("−", "-").replace(",", "").removesuffix("%")
    digits, _, power = plain.partition("e")
    unit = 10.0 ** (int(power or 0) - len(digits.partition(".")[2]))
    value *= 100 if written.endswith("%") else 1
    return value == 0 if written == "0" else abs(float(plain) - value) <= unit * (0.5 + 1e-6)


def expected_in(interface, table, reference):
    """Each line of the table with each name and value that this interface is to show."""
    for line in table:
        for name, value, beside in found_at(reference, line.path):
            if getattr(line, interface) is not None and beside.get(line.unless) != value:
                yield line, name, value


def faults_in(text, interface, table, reference, model):
    """What the interface's text lacks, or gives otherwise than the reference JSON does."""
    symbols = {name: each.symbol for name, each in (model.variables | model.derived).items()}
    faults = []
    for line, name, value in expected_in(interface, table, reference):
        if isinstance(value, str):
            if value not in text:
                faults.append(f"{line.path}: {value!r} is missing")
            continue
        symbol = " ?".join(map(re.escape, symbols.get(name, name).split("_")))
        lead = getattr(line, interface).replace("#", f"(?:{NUMBER}|undefined)")
        lead = lead.replace("NAME", re.escape(name)).replace("SYMBOL", symbol)
        match = re.search(f"{lead}({NUMBER})", text)
        if not (match and agrees(match[1], value)):
            faults.append(f"{line.path} of {name} is {value}, and the {interface} has {match and match[1]}")
    return faults
