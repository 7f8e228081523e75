"""Where a verdict changes along one parameter, in a sentence."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Protocol

from models.model import Model
from models.numbers import figure

# "About" says that settled values on both sides lie within this share of the value.
ABOUT = 0.1
# A crossing has an undecided side only among whole people, where a positive exponent leaves it to chance.
VERDICT_PHRASES = {
    "extinct": "dies out",
    "persistent": "persists",
    "depends-on-start": "depends on the start",
    "undecided": "can take off",
}


class Crossing(Protocol):
    """A value of the parameter, with the verdicts on its two sides."""

    @property
    def value(self) -> float: ...
    @property
    def below(self) -> str: ...
    @property
    def above(self) -> str: ...
    @property
    def interval(self) -> tuple[float, float] | None: ...


def between(interval: tuple[float, float]) -> str:
    """An interval, rounded outwards to three figures."""
    low = Context(prec=3, rounding=ROUND_FLOOR).create_decimal(f"{interval[0]:.12g}")
    high = Context(prec=3, rounding=ROUND_CEILING).create_decimal(f"{interval[1]:.12g}")
    return f"between {figure(float(low))} and {figure(float(high))}"


def _number(crossing: Crossing) -> str:
    if crossing.interval is None:
        return figure(crossing.value)
    low, high = crossing.interval
    if max(crossing.value - low, high - crossing.value) <= ABOUT * abs(crossing.value):
        return f"about {figure(crossing.value, 2)}"
    # With fewer figures than its interval, the value could be rounded out of it.
    return f"about {figure(crossing.value)} ({between(crossing.interval)})"


def crossings_sentence(model: Model, name: str, crossings: Sequence[Crossing], now: float) -> str:
    """Names the nearest crossing on each side of the present value, or the nearest two if all are on one."""
    symbol = model.variables[name].symbol
    if name in model.states:
        symbol += "(0)"

    # The verdict beyond each crossing and the move that gets there, in the order in which a slider meets
    # them.
    down = [(x.below, f"falls below {_number(x)}") for x in reversed(crossings) if x.value < now]
    up = [(x.above, f"exceeds {_number(x)}") for x in crossings if x.value >= now]
    named = [down[0], up[0]] if down and up else (down or up)[:2]

    first_verdict, first_move = named[0]
    text = f"{VERDICT_PHRASES[first_verdict].capitalize()} once {symbol} {first_move}"
    for verdict, move in named[1:]:
        if verdict == first_verdict:
            text += f" or {move}"
        else:
            text += f", and {VERDICT_PHRASES[verdict]} once it {move}"
    return f"{text}."
