"""The plain sentence on a verdict card, with its numbers."""

from collections.abc import Iterable
from math import isfinite

from models.numbers import figure
from models.symbols import pretty
from simulation.analysis.assessment import InfectionVerdict
from simulation.analysis.communities import Foothold
from simulation.analysis.judgement import Cause, Judgement
from simulation.analysis.points import at
from simulation.analysis.roles import NOBODY

_NO_EXPONENT = {
    Cause.IMPORTED: "It is imported from outside, so it never stays at zero: there is no threshold to cross, "
    "and no exponent or verdict.",
    Cause.ADDITIVE_NOISE: "Its noise does not vanish when it does, so zero is no resting place: "
    "there is no exponent, and no verdict.",
    Cause.SPLIT_REGIMES: "The regimes can settle for good in more than one way, so its fate is a matter of chance "
    "and no one exponent decides it.",
    Cause.UNJUDGED_RIVAL: "Its growth depends on another infection that has no long-run law, "
    "so no exponent decides its fate: see the simulated paths.",
}
_ENDINGS = {"extinct": "so it dies out", "persistent": "so it persists"}


def _listed(names: Iterable[str]) -> str:
    *first, last = map(pretty, names)
    return f"{', '.join(first)} and {last}" if first else last


class Reasons:
    """Sentences about one infection of a judgement at one of a row of points."""

    def __init__(self, judgement: Judgement, index: int, point: int, card: InfectionVerdict) -> None:
        self._judgement, self._index, self._card = judgement, index, card
        self._setting, self._point = judgement.setting, point
        self._per = f"per {self._setting.model.time_unit or 'unit of time'}"

    def sentence(self) -> str:
        card, cause = self._card, Cause(at(self._judgement.fates[self._index].cause, self._point))
        if cause in _NO_EXPONENT:
            return _NO_EXPONENT[cause]
        if cause is Cause.ROOT_NOISE:
            return self._demographic()
        if cause is Cause.ABSENT:
            rate = card.deciding_exponent
            later = "" if rate is None else f" Once introduced it would {self._change(rate)}."
            return f"Nobody has it at the start, so it never appears.{later}"
        if cause is Cause.BURNS_OUT:
            return self._burnout()
        if card.deciding_exponent is None or card.exponent is None:
            return self._without_number()
        if card.verdict == "depends-on-start":
            return self._two_ways()
        if card.verdict == "undecided":
            return self._undecided()
        if card.verdict == "persistent" and card.deciding_exponent < 0:
            return f"On its own it would {self._change(card.deciding_exponent)}, but another infection keeps it going."
        return (self._among_others() if self._matters else self._alone()) + self._knocked_out()

    @property
    def _matters(self) -> bool:
        """Whether the residents change the exponent."""
        return bool(self._card.residents) and self._card.deciding_exponent != self._card.exponent

    def _change(self, rate: float | None, ending: str = "") -> str:
        return f"{'grow' if (rate or 0) > 0 else 'shrink'}{ending} by {figure(abs(rate or 0))} {self._per}"

    def _alone(self) -> str:
        card, ending = self._card, _ENDINGS[self._card.verdict]
        rate, calm = card.deciding_exponent or 0.0, card.noise_free_exponent
        shares = {item.kind: item.value for item in card.budget}
        if calm is None or not shares:
            return f"While rare it {self._change(rate, 's')}, {ending}."
        if abs(toll := calm - rate) < 1e-6 * abs(shares["removal"] or rate):
            gain, loss = figure(shares["transmission"]), figure(abs(shares["removal"]))
            return f"While rare it gains {gain} {self._per} by transmission and loses {loss} by removal, {ending}."
        if toll < 0:
            effect = f"noise adds {'only ' if rate < 0 else ''}{figure(-toll)} to its growth"
        elif calm > 0:
            effect = f"noise takes {'only ' if rate > 0 else ''}{figure(toll)} off that"
        else:
            return f"Even without noise it would {self._change(calm)}; noise takes off another {figure(toll)}, {ending}."
        return f"Without noise it would {self._change(calm)}; {effect}, {ending}."

    def _among_others(self) -> str:
        card, ending = self._card, _ENDINGS[self._card.verdict]
        alone, rate = card.exponent or 0.0, card.deciding_exponent or 0.0
        link = "but" if alone * rate < 0 else "and"
        still = "still " if alone * rate > 0 and abs(rate) < abs(alone) else ""
        return (
            f"On its own it would {self._change(alone)}, {link} {self._pressure()} it {still}"
            f"{'grows' if rate > 0 else 'shrinks'} by {figure(abs(rate))}, {ending}."
        )

    def _pressure(self) -> str:
        """The residents, and the uninfected state that they move the most."""
        setting, invasion, names = self._setting, self._judgement.invasion, _listed(self._card.residents)
        community = frozenset(
            k for k, each in enumerate(setting.model.infections) if each.name in self._card.residents
        )
        community = invasion.felt(self._index, community)
        drivers = setting.system.states_in(invasion.linear(self._index, community).expressions)
        free, held = setting.host().point, invasion.means(community)
        pairs = {
            x: (at(free[x], self._point), at(held[x], self._point))
            for x in free
            if x in drivers and x in held
        }
        moved = {x: abs(after - before) / before for x, (before, after) in pairs.items() if before > 0}
        state = max(moved, key=lambda x: moved[x], default=None)
        if state is None or not moved[state] > 0.02:
            return f"beside {names}"
        before, after = pairs[state]
        way = "down" if after < before else "up"
        return f"with {names} holding {setting.model.states[state].symbol} {way} at about {figure(after, 2)}"

    def _foothold(self) -> Foothold | None:
        assembly = self._judgement.assembly
        own = (
            each for each in (assembly.footholds.values() if assembly else ()) if self._index in each.sizes
        )
        here = (each for each in own if isfinite(at(each.sizes[self._index], self._point)))
        return max(here, key=lambda each: each.share, default=None)

    def _size(self, foothold: Foothold) -> str:
        return figure(at(foothold.sizes[self._index], self._point))

    def _two_ways(self) -> str:
        card, foothold = self._card, self._foothold()
        small = f"A small introduction {self._change(card.deciding_exponent, 's')} and dies out"
        if self._matters and ((card.exponent or 0) > 0 or not foothold):
            return f"Where {_listed(card.residents)} came first, a{small[1:]}; where it is established first, it holds on."
        if foothold is None:
            return f"{small}, yet it holds on once it is established."
        losses = ""
        if foothold.share < 1:
            losses = f" Noise ended it in {1 - foothold.share:.0%} of such paths by time {figure(foothold.horizon)}."
        return f"{small}, yet an established infection holds on near {self._size(foothold)}.{losses}"

    def _knocked_out(self) -> str:
        foothold = self._foothold()
        if self._card.verdict != "extinct" or foothold is None or foothold.share > 0.5:
            return ""
        return f" It can linger near {self._size(foothold)}, but noise knocks it out of that state."

    def _undecided(self) -> str:
        card, foothold = self._card, self._foothold()
        fate = self._judgement.fates[self._index]
        against = f" against {_listed(card.residents)}" if self._matters else ""
        if not at(fate.deciding.sign, self._point):
            if card.deciding_interval is None:
                return f"Its exponent{against} is zero: it sits exactly on the threshold, where it neither grows nor shrinks."
            low, high = map(figure, card.deciding_interval)
            return f"Its exponent{against} lies between {low} and {high} {self._per}: too near zero to tell its fate."
        if foothold and foothold.horizon and not foothold.share > 0.5:
            return (
                f"A small introduction {self._change(card.deciding_exponent, 's')}; an established infection lingers "
                f"near {self._size(foothold)}, but only {foothold.share:.0%} of such paths last to time {figure(foothold.horizon)}."
            )
        return f"While rare it {self._change(card.deciding_exponent, 's')}{against}, but its fate hangs on another infection that is too near its own threshold."

    def _without_number(self) -> str:
        assembly, verdict = self._judgement.assembly, self._card.verdict
        if assembly and at(assembly.cyclic, self._point) and verdict == "undecided":
            return "The infections replace each other in a ring, each turn longer than the last, so none settles."
        if verdict in _ENDINGS:
            return f"While rare it {'grows' if verdict == 'persistent' else 'shrinks'} faster than at any fixed rate, {_ENDINGS[verdict]}."
        if at(self._judgement.invasion.estimate(self._index, NOBODY).pending, self._point):
            return "No formula gives its exponent, and the paths that would measure it overflow or turn negative."
        return "Its growth rate near zero is undefined at these values, so there is no exponent."

    def _burnout(self) -> str:
        card = self._card
        end = (
            ""
            if card.deciding_exponent is None
            else f", and in the end it {self._change(card.deciding_exponent, 's')}"
        )
        first = (
            f"At first it {self._change(card.exponent, 's')}"
            if card.exponent is not None
            else "It spreads at first"
        )
        return f"{first}, but the hosts that it uses up are not replaced{end}: the outbreak burns out."

    def _demographic(self) -> str:
        card, opening = (
            self._card,
            "Under demographic noise the exponent does not apply: chance can end it at any size",
        )
        if card.extinction_probability is None:
            return f"{opening}. The share of simulated paths that reach zero gives the probability."
        if card.extinction_probability == 1:
            return f"{opening}. It cannot grow from this start, so it dies out early with probability 1."
        return f"{opening}. From this start it dies out before a large outbreak with probability {figure(card.extinction_probability)}."
