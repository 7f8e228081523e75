"""Where a verdict turns along one parameter, in a sentence."""

from collections.abc import Sequence
from typing import Protocol

from models.model import Model
from models.numbers import figure

# A turn has an undecided side only among whole people, where a positive exponent leaves it to chance.
FATES = {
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
    def approximate(self) -> bool: ...


def turns_sentence(model: Model, name: str, turns: Sequence[Turn], now: float) -> str:
    symbol = model.variables[name].symbol + ("(0)" if name in model.states else "")

    def number(turn: Turn) -> str:
        return f"about {figure(turn.value, 2)}" if turn.approximate else figure(turn.value)

    # Each side's turns, in the order in which a slider meets them.
    down = [(FATES[turn.below], f"falls below {number(turn)}") for turn in turns[::-1] if turn.value < now]
    up = [(FATES[turn.above], f"exceeds {number(turn)}") for turn in turns if turn.value >= now]
    (fate, move), *others = down[:1] + up[:1] if down and up else (down or up)[:2]
    text = f"{fate} once {symbol} {move}"
    for other, further in others:
        text += f" or {further}" if other == fate else f", and {other} once it {further}"
    return f"{text[0].upper()}{text[1:]}."
