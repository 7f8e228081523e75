"""The plain sentence on a verdict card, with its numbers."""

from math import isfinite

from models.language.names import pretty
from models.numbers import figure
from simulation.analysis.exponents.budget import needs_hosts
from simulation.analysis.numerics.points import at
from simulation.analysis.structure.roles import NOBODY
from simulation.analysis.verdicts.assessment import InfectionVerdict
from simulation.analysis.verdicts.invasion_graph import Foothold
from simulation.analysis.verdicts.judgement import Cause, Judgement

_WITHOUT_NUMBERS = {
    Cause.IMPORTED: "It is imported from outside, so it never stays at zero: there is no threshold to cross, "
    "and no exponent or verdict.",
    Cause.ADDITIVE_NOISE: "Its noise does not vanish when it does, so zero is no resting place: "
    "there is no exponent, and no verdict.",
    Cause.SPLIT_REGIMES: "The regimes can settle for good in more than one way, "
    "so its fate is a matter of chance and no one exponent decides it.",
    Cause.UNJUDGED_RIVAL: "Its growth depends on another infection that has no long-run law, "
    "so no exponent decides its fate: see the simulated paths.",
    Cause.RUNS_AWAY: "A small introduction dies out, yet nothing checks a large one: it grows without bound.",
}
_ENDINGS = {"extinct": "so it dies out", "persistent": "so it persists"}


class Reasons:
    """Sentences about one infection of a judgement, at one of a row of points."""

    def __init__(self, judgement: Judgement, index: int, point: int, card: InfectionVerdict) -> None:
        self._judgement, self._index, self._point, self._card = judgement, index, point, card
        self._setting, self._fate = judgement.system, judgement.fates[index]
        self._per = f"per {self._setting.model.time_unit or 'unit of time'}"
        self._alone, self._rate = card.exponent or 0.0, card.deciding_exponent or 0.0
        *first, last = map(pretty, card.residents or [""])
        self._residents = f"{', '.join(first)} and {last}" if first else last
        self._felt = bool(card.residents) and card.deciding_exponent != card.exponent

    def sentence(self) -> str:
        card, cause = self._card, Cause(at(self._fate.cause, self._point))
        special = {
            Cause.ROOT_NOISE: self._demographic,
            Cause.ABSENT: self._absent,
            Cause.BURNS_OUT: self._burnout,
        }
        if cause is not Cause.EXPONENT:
            return special[cause]() if cause in special else _WITHOUT_NUMBERS[cause]
        if card.deciding_exponent is None:
            return self._without_number()
        if card.verdict not in _ENDINGS:
            return self._undecided() if card.verdict == "undecided" else self._two_ways()
        if card.verdict == "persistent" and self._rate < 0:
            return f"On its own it would {self._change(self._rate)}, but another infection keeps it going."
        if card.verdict == "extinct" and (hosts := self._lost_hosts()):
            return f"{hosts}. With nobody to infect, it {self._change(self._rate, 's')}, so it dies out."
        why = self._among_others() if self._felt and card.exponent is not None else self._by_itself()
        return f"{why}, {_ENDINGS[card.verdict]}.{self._knocked_out()}"

    def _change(self, rate: float, ending: str = "") -> str:
        return f"{'grow' if rate > 0 else 'shrink'}{ending} by {figure(abs(rate))} {self._per}"

    def _lost_hosts(self) -> str:
        """What has become of the uninfected, if all those that it meets die out."""
        system, invasion, point = self._setting, self._judgement.invasion, self._point
        met = system.structure.states_in(invasion.linear(self._index).expressions)
        hosts = [state for state in system.disease_free().point if state in met]
        if self._felt or not hosts or not all(at(invasion.free.vanished(x), point) for x in hosts):
            return ""
        if system.signed & met or not at(needs_hosts(system, self._index), point):
            return ""
        names, s = " and ".join(system.model.states[x].symbol for x in hosts), "s" * (len(hosts) == 1)
        if any(at(system.calm.disease_free().point[x], point) > 0 for x in hosts):
            return f"Noise wipes out {names}"
        if any(at(system.values[x], point) > 0 for x in hosts):
            return f"{names} die{s} out even without noise"
        return f"{names} stay{s} at zero"

    def _by_itself(self) -> str:
        rate, calm = self._rate, self._card.noise_free_exponent
        if calm is None or not self._card.budget:
            return f"While rare it {self._change(rate, 's')}"
        gain, loss = (abs(item.value) for item in self._card.budget[:2])
        if abs(toll := calm - rate) <= 1e-6 * (gain + loss):
            return (
                f"While rare it gains {figure(gain)} {self._per} by transmission "
                f"and loses {figure(loss)} by removal"
            )
        if calm == 0:
            return f"Without noise it would neither grow nor shrink; with it, it {self._change(rate, 's')}"
        if toll < 0:
            effect = f"noise adds {'only ' * (rate < 0)}{figure(-toll)} to its growth"
        elif calm > 0:
            effect = f"noise takes {'only ' * (rate > 0)}{figure(toll)} off that"
        else:
            return f"Even without noise it would {self._change(calm)}; noise takes off another {figure(toll)}"
        return f"Without noise it would {self._change(calm)}; {effect}"

    def _among_others(self) -> str:
        alone, rate = self._alone, self._rate
        link, still = "but" if alone * rate < 0 else "and", "still " * (0 < rate < alone or alone < rate < 0)
        change = f"{still}{'grows' if rate > 0 else 'shrinks'} by {figure(abs(rate))}"
        return f"On its own it would {self._change(alone)}, {link} {self._pressure()} it {change}"

    def _pressure(self) -> str:
        """The residents, and the uninfected state that they move the most."""
        system, invasion, point = self._setting, self._judgement.invasion, self._point
        mask = at(self._fate.residents, point)
        community = invasion.felt(
            self._index, frozenset(k for k in range(mask.bit_length()) if mask >> k & 1)
        )
        drivers = system.structure.states_in(invasion.linear(self._index, community).expressions)
        free, held = system.disease_free().point, invasion.means(community)
        levels = {x: at(held[x], point) for x in free if x in drivers and at(free[x], point) > 0}
        moves = {x: level / at(free[x], point) - 1 for x, level in levels.items() if isfinite(level)}
        state = max(moves, key=lambda x: abs(moves[x]), default=None)
        if state is None or abs(moves[state]) < 0.05:
            return f"beside {self._residents}"
        symbol, way = system.model.states[state].symbol, "down" if moves[state] < 0 else "up"
        return f"with {self._residents} holding {symbol} {way} at about {figure(levels[state], 2)}"

    def _foothold(self) -> tuple[Foothold, str] | None:
        """The firmest state that the infection can hold without being able to invade, and its size there."""
        assembly = self._judgement.assembly
        footholds = assembly.footholds.values() if assembly else ()
        own = [
            (each, at(each.sizes[self._index], self._point))
            for each in footholds
            if self._index in each.sizes
        ]
        here = [(each, figure(size)) for each, size in own if isfinite(size)]
        return max(here, key=lambda pair: pair[0].share, default=None)

    def _two_ways(self) -> str:
        small, held = f"small introduction {self._change(self._rate, 's')} and dies out", self._foothold()
        if self._felt and (self._alone > 0 or not held):
            return (
                f"Where {self._residents} came first, a {small}; where it is established first, it holds on."
            )
        if not held:
            return f"A {small}, yet it holds on once it is established."
        foothold, size = held
        text = f"A {small}, yet an established infection holds on near {size}."
        if foothold.share == 1:
            return text
        lost = f"{1 - foothold.share:.0%}"
        return f"{text} Noise ended it on {lost} of such paths by time {figure(foothold.horizon)}."

    def _knocked_out(self) -> str:
        held = self._foothold()
        if self._card.verdict != "extinct" or not held or held[0].share > 0.5:
            return ""
        return f" It can linger near {held[1]}, but it does not last there."

    def _undecided(self) -> str:
        interval, held = self._card.deciding_interval, self._foothold()
        against, change = f" against {self._residents}" * self._felt, self._change(self._rate, "s")
        if not at(self._fate.deciding.sign, self._point):
            if interval is None:
                return (
                    f"Its exponent{against} is zero: it is on the threshold, and neither grows nor shrinks."
                )
            low, high = map(figure, interval)
            return f"Its exponent{against} lies between {low} and {high} {self._per}: too near zero to tell."
        if held and held[0].share < 0.5:
            return (
                f"A small introduction {change}; an established infection lingers near {held[1]}, "
                f"but only {held[0].share:.0%} of such paths last to time {figure(held[0].horizon)}."
            )
        return f"While rare it {change}{against}, but its fate hangs on another infection's, which is open."

    def _without_number(self) -> str:
        assembly, verdict = self._judgement.assembly, self._card.verdict
        if assembly and at(assembly.cyclic, self._point) and verdict == "undecided":
            return (
                "The infections replace each other in a ring, each turn longer than the last: none settles."
            )
        if verdict in _ENDINGS:
            way = "grows" if verdict == "persistent" else "shrinks"
            return f"While rare it {way} faster than at any fixed rate, {_ENDINGS[verdict]}."
        if self._card.exponent is not None or at(
            self._judgement.invasion.estimate(self._index, NOBODY).pending, self._point
        ):
            return "No formula gives its exponent, and the paths that measure it overflow or turn negative."
        return "Its growth rate near zero is undefined at these values, so there is no exponent."

    def _absent(self) -> str:
        later = f" Once introduced it would {self._change(self._rate)}." * bool(self._rate)
        return f"Nobody has it at the start, so it never appears.{later}"

    def _burnout(self) -> str:
        first = f"At first it {self._change(self._alone, 's')}" if self._alone else "It spreads at first"
        end = f", and in the end it {self._change(self._rate, 's')}" * bool(self._rate)
        return f"{first}, but the hosts that it uses up are not replaced{end}: the outbreak burns out."

    def _demographic(self) -> str:
        chance = self._card.extinction_probability
        opening = "Under demographic noise the exponent does not apply: chance can end it at any size."
        if chance is None:
            return f"{opening} The share of simulated paths that reach zero gives the probability."
        if chance == 1:
            return f"{opening} It cannot grow from this start, so it dies out early with probability 1."
        early = "From this start it dies out before a large outbreak"
        return f"{opening} {early} with probability {figure(chance)}."
