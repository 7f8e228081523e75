"""Where a verdict turns along one parameter, in a sentence."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Protocol

from models.model import Model
from models.numbers import figure

# "About" says that settled values on both sides lie within this share of the value.
ABOUT = 0.1
# A turn has an undecided side only among whole people, where a positive exponent leaves it to chance.
VERDICT_PHRASES = {
    "extinct": "dies out",
    "persistent": "persists",
    "depends-on-start": "depends on the start",
    "undecided": "can take off",
}


class Turn(Protocol):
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


def _number(turn: Turn) -> str:
    if turn.interval is None:
        return figure(turn.value)
    about, (low, high) = f"about {figure(turn.value, 2)}", turn.interval
    if max(turn.value - low, high - turn.value) <= ABOUT * abs(turn.value):
        return about
    return f"{about} ({between(turn.interval)})"


def crossings_sentence(model: Model, name: str, turns: Sequence[Turn], now: float) -> str:
    symbol = model.variables[name].symbol + ("(0)" if name in model.states else "")

    # Each side's turns, in the order in which a slider meets them.
    down = [
        (VERDICT_PHRASES[turn.below], f"falls below {_number(turn)}")
        for turn in turns[::-1]
        if turn.value < now
    ]
    up = [(VERDICT_PHRASES[turn.above], f"exceeds {_number(turn)}") for turn in turns if turn.value >= now]
    (fate, move), *others = down[:1] + up[:1] if down and up else (down or up)[:2]
    text = f"{fate} once {symbol} {move}"
    for other, further in others:
        text += f" or {further}" if other == fate else f", and {other} once it {further}"
    return f"{text[0].upper()}{text[1:]}."
