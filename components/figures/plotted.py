"""All that can be plotted against time: the states, and beside them the outputs and the new cases."""

from dataclasses import dataclass
from itertools import cycle

from components.figures.theme import GREEN, GREY, ORANGE, PURPLE, VIOLET, state_colours
from models.model import Model
from simulation.analysis.statistics import summaries
from simulation.ensemble import Ensemble


@dataclass(frozen=True)
class Plotted:
    """A series over time. `column` is its index among the states or, if it is `derived`, among those."""

    name: str
    symbol: str
    about: str
    unit: str
    colour: str
    column: int
    derived: bool

    def within(self, ensemble: Ensemble) -> Ensemble:
        """The ensemble in which this is the state numbered `column`."""
        return summaries.derived(ensemble) if self.derived else ensemble


def plotted(model: Model) -> dict[str, Plotted]:
    """The infected states first, then the other states, then what is derived from them."""
    colours, infected = state_colours(model), model.infected
    derived_colours = cycle((VIOLET, ORANGE, GREEN, PURPLE, GREY))
    states = [
        Plotted(name, each.symbol, each.about, each.unit, colours[name], column, False)
        for column, (name, each) in enumerate(model.states.items())
    ]
    derived = [
        Plotted(name, each.symbol, each.about, each.unit, next(derived_colours), column, True)
        for column, (name, each) in enumerate(model.derived.items())
    ]
    return {each.name: each for each in (*sorted(states, key=lambda x: x.name not in infected), *derived)}
