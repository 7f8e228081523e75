"""The plain sentence on a verdict card, with its numbers."""

from models.language.names import pretty
from models.model import Model
from models.numbers import figure
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.verdicts.assessment import InfectionVerdict
from simulation.analysis.verdicts.findings import Cause, Finding, Seen
from simulation.wording.chance import NEVER_GROWS, by_chance
from simulation.wording.words import listed, percent

_WITHOUT_NUMBERS = {
    Cause.IMPORTED: "It is imported from outside, so it never stays at zero: there is no threshold to cross, "
    "and no exponent or verdict.",
    Cause.DRAINED: "Cases are removed at a rate that does not fall as they get few, so there is no exponent, "
    "and no verdict. A removal that saturates, such as r I/(a + I), would have both.",
    Cause.ADDITIVE_NOISE: "Its noise does not vanish when it does, so zero is no resting place: "
    "there is no exponent, and no verdict.",
    Cause.SPLIT_REGIMES: "The regimes can settle for good in more than one way, "
    "so its fate is a matter of chance and no one exponent decides it.",
    Cause.UNJUDGED_RIVAL: "Its growth depends on another infection that has no long-run law, "
    "so no exponent decides its fate: see the simulated paths.",
    Cause.RUNS_AWAY: "A small introduction dies out, yet nothing checks a large one: it grows without bound.",
    Cause.DISPLACED: "It grows while rare, yet in a run of the full equations it dies out where another "
    "infection is established first.",
}
_GAPS = {
    WhyUnknown.WANDERS: "A state on which its growth depends wanders with no long-run law, so there is no exponent.",
    WhyUnknown.HOSTS_DIE: "Beside the other infections its hosts die out, so no exponent decides its fate.",
    WhyUnknown.UNSETTLED: "Its rates keep changing with time, and neither settle nor repeat: there is no exponent.",
    WhyUnknown.PATH_DEPENDENT: "What an event or a passing change leaves behind depends on the epidemic at that "
    "moment, so no one exponent decides its fate: see the simulated paths.",
    WhyUnknown.LATCHED: "An event sets a parameter from the state of the epidemic, and does not set it back once "
    "cases are few. What lasts depends on what happened before, so no one exponent decides its fate: see "
    "the simulated paths.",
    WhyUnknown.HEAVY_TAIL: "Its growth depends on a state whose rare, huge values decide the average, and may make "
    "it infinite. No run can measure that, so there is no exponent.",
    WhyUnknown.OUT_OF_RANGE: "The noise is too strong for a first estimate, so its exponent waits for a simulation.",
    WhyUnknown.OVERFLOW: "No formula gives its exponent, and the paths that measure it overflow or turn negative.",
    WhyUnknown.TOO_SLOW: "No formula gives its exponent, and the model's time scales lie too far apart for a "
    "simulation to measure it.",
    WhyUnknown.GAMMA_NOISE: "Among whole people white noise becomes Gamma noise, and no formula gives the exponent "
    "of this model under it: see the simulated paths.",
}
# Noise that moves an exponent by less than this share of its terms is not worth a word.
_UNFELT = 1e-6
# An exponent with a larger error than this is never said to be zero.
_ROUGH = 1e-4
_UNDEFINED = "Its growth rate near zero is undefined at these values, so there is no exponent."
_ENDINGS = {"extinct": "so it dies out", "persistent": "so it persists"}


def reason(model: Model, finding: Finding) -> str:
    reasons = _Reasons(model, finding)
    return f"{reasons.before_and_after()} {reasons.sentence()}".lstrip()


def headline(infection: InfectionVerdict) -> str | None:
    """What stands in place of "Undecided" where chance decides, and its odds are known."""
    chance = infection.extinction_probability
    if infection.verdict != "undecided" or chance is None:
        return None
    return f"Takes off with probability {percent(1 - chance)}"


class _Reasons:
    def __init__(self, model: Model, finding: Finding) -> None:
        self._model, self._finding, self._seen = model, finding, finding.examination
        self._card = card = finding.figures
        self._per = f"per {model.time_unit or 'unit of time'}"
        self._alone, self._rate = card.exponent or 0.0, card.deciding_exponent or 0.0
        self._residents = listed(map(pretty, card.residents))
        self._felt = bool(card.residents) and card.deciding_exponent != card.exponent
        self._on_average = " on average over a period" * finding.seasonal
        self._changed = card.reproduction_changes or card.exponent_changes

    def before_and_after(self) -> str:
        """The figures at the start, where they are not those on which the verdict rests."""
        card, change = self._card, self._finding.change
        if change is None or not self._changed:
            return ""
        first = [self._at_first(change.present_at_start)] if card.exponent_changes else []
        if card.r0 is not None:
            noisy = any(item.kind == "noise" for item in card.budget)
            first.append(f"R₀ is {figure(card.r0)}" + " without noise" * noisy)
        opening = "At first" if change.present_at_start else "With the rates of the start"
        sentences = [f"{opening} {', and '.join(first)}."] if first else []
        when = "In the long run"
        if change.last is not None:
            when = f"After {self._model.time_unit or 'time'} {change.last:g}"
        if card.reproduction_changes:
            sentences.append(f"{when} the reproduction number is {figure(card.r_after)}.")
        elif card.exponent is not None:
            sentences.append(f"{when} that changes.")
        return " ".join(sentences)

    def _at_first(self, present: bool) -> str:
        rate, interval = self._card.initial_exponent or 0.0, self._card.initial_interval
        if interval and interval[0] <= 0 <= interval[1]:
            return f"its exponent lies between {figure(interval[0])} and {figure(interval[1])} {self._per}"
        alone = "on its own " * bool(self._card.residents)
        if rate == 0:
            return f"{alone}its exponent is zero"
        if present and not alone:
            return f"it {self._change(rate, 's')}{self._on_average}"
        return f"{alone}it would {self._change(rate)}{self._on_average}"

    def sentence(self) -> str:
        card, cause = self._card, self._finding.cause
        special = {
            Cause.ABSENT: self._absent,
            Cause.HOSTS_WANDER: self._wandering,
            Cause.CONTRADICTED: self._contradicted,
            Cause.CANNOT_TAKE_OFF: self._cannot_take_off,
            Cause.HOSTS_DIE: self._with_its_hosts,
            Cause.CHANCE: lambda: by_chance(self._model, self._finding),
            Cause.BURNS_OUT: self._burnout,
            Cause.HOLDS_ON: self._holds_on,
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
        if (lost := self._finding.lost_hosts) is None:
            return ""
        names, s = self._symbols(lost.states), "s" * (len(lost.states) == 1)
        return {
            "noise": f"Noise wipes out {names}",
            "decline": f"{names} die{s} out even without noise",
            "start": f"{names} stay{s} at zero",
        }[lost.why]

    def _symbols(self, states: tuple[str, ...]) -> str:
        return listed(self._model.states[state].symbol for state in states)

    def _by_itself(self) -> str:
        rate, calm = self._rate, self._card.noise_free_exponent
        if calm is None or not self._card.budget:
            return f"While rare it {self._change(rate, 's')}"
        sizes = {item.kind: abs(item.value) for item in self._card.budget}
        gain, loss = sizes["transmission"], sizes.get("removal", 0.0)
        if abs(toll := calm - rate) <= _UNFELT * (gain + loss):
            if "removal" not in sizes:
                return f"While rare it {self._change(rate, 's')}"
            staged = "stages" in sizes
            return (
                f"While rare it gains {figure(gain)} {self._per} by transmission "
                f"and loses {figure(loss)} by removal"
            ) + f"; with the time that its stages take, it {self._change(rate, 's')}" * staged
        interval = self._card.deciding_interval
        if interval and interval[0] <= calm <= interval[1]:
            return (
                f"Noise changes its growth by less than a simulation can tell: it {self._change(rate, 's')}"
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
        if (pressure := self._finding.pressure) is None:
            return f"beside {self._residents}"
        symbol, way = self._model.states[pressure.state].symbol, "down" if pressure.lowered else "up"
        return f"with {self._residents} holding {symbol} {way} at about {figure(pressure.level, 2)}"

    def _two_ways(self) -> str:
        small, held = (
            f"small introduction {self._change(self._rate, 's')} and dies out",
            self._finding.lingering,
        )
        if self._felt and (self._alone > 0 or not held):
            return (
                f"Where {self._residents} came first, a {small}; where it is established first, it holds on."
            )
        if not held:
            return f"A {small}, yet it holds on once it is established."
        text = f"A {small}, yet an established infection holds on near {figure(held.size)}."
        if held.share == 1:
            return text
        lost = f"{1 - held.share:.0%}"
        return f"{text} Noise ended it on {lost} of such paths by time {figure(held.horizon)}."

    def _knocked_out(self) -> str:
        held = self._finding.lingering
        if self._card.verdict != "extinct" or not held or held.share > 0.5:
            return ""
        return f" It can linger near {figure(held.size)}, but it does not last there."

    def _undecided(self) -> str:
        interval, held = self._card.deciding_interval, self._finding.lingering
        against, change = f" against {self._residents}" * self._felt, self._change(self._rate, "s")
        if not self._finding.signed:
            rough = self._card.deciding_method != "exact" or self._finding.error > _ROUGH
            if interval is None and rough:
                interval = self._rate - self._finding.error, self._rate + self._finding.error
            if interval is None:
                return (
                    f"Its exponent{against} is zero: it is on the threshold, and neither grows nor shrinks."
                )
            low, high = map(figure, interval)
            return f"Its exponent{against} lies between {low} and {high} {self._per}: too near zero to tell."
        if held and held.share < 0.5:
            return (
                f"A small introduction {change}; an established infection lingers near {figure(held.size)}, "
                f"but only {held.share:.0%} of such paths last to time {figure(held.horizon)}."
            )
        return f"While rare it {change}{against}, but its fate hangs on another infection's, which is open."

    def _without_number(self) -> str:
        verdict = self._card.verdict
        if self._finding.ring and verdict == "undecided":
            return (
                "The infections replace each other in a ring, each turn longer than the last: none settles."
            )
        if verdict in _ENDINGS:
            way = "grows" if verdict == "persistent" else "shrinks"
            return f"While rare it {way} faster than at any fixed rate, {_ENDINGS[verdict]}."
        return _GAPS.get(
            self._finding.why_unknown,
            _UNDEFINED if self._card.exponent is None else _GAPS[WhyUnknown.OVERFLOW],
        )

    def _absent(self) -> str:
        later = f" Once introduced it would {self._change(self._rate)}." * bool(self._rate)
        if self._finding.removed:
            return f"An event removes every case, and nothing brings it back.{later}"
        return f"Nobody has it at the start, so it never appears.{later}"

    def _burnout(self) -> str:
        first = "It spreads at first"
        if self._alone:
            first = f"At first it {self._change(self._alone, 's')}{self._on_average}"
        if self._finding.change and (self._changed or self._card.initial_exponent is None):
            rate = self._change(self._alone) if self._alone else "spread"
            first = f"With the rates that last it would {rate} while rare"
        end = f", and in the end it {self._change(self._rate, 's')}" * bool(self._rate)
        if self._seen.seen is Seen.HOSTS_COLLAPSE:
            return f"{first}, but its hosts collapse{end}: it dies out with them."
        if self._seen.seen is Seen.LASTING_CHANGE:
            return f"{first}, but the outbreak leaves a lasting change{end}: it dies out."
        return f"{first}, but the hosts that it uses up are not replaced{end}: the outbreak burns out."

    def _with_its_hosts(self) -> str:
        states = self._finding.restless
        names = f"{self._symbols(states)} die{'s' * (len(states) == 1)}" if states else "Its hosts die"
        hosts = self._lost_hosts() or f"{names} out even without it"
        spreads = f"While there are hosts it {self._change(self._alone, 's')}. " * (self._alone > 0)
        return f"{spreads}{hosts}, so it dies out with its hosts."

    def _wandering(self) -> str:
        states = self._finding.restless
        subject, s = self._symbols(states) or "A state", "s" * (len(states) < 2)
        return (
            f"{subject}, on which its growth depends, wander{s} with no long-run law. So there is no "
            "average growth rate, and no exponent decides its fate: see the simulated paths."
        )

    def _holds_on(self) -> str:
        seen, start = self._seen, "this start" if self._seen.own_start else "a large start"
        course = "grows without bound" if seen.size == float("inf") else f"holds on near {figure(seen.size)}"
        paths = f" on {seen.share:.0%} of paths" * (seen.share < 1)
        rate = f" {self._change(self._rate, 's')} and" * bool(self._rate)
        run = f"in a run to time {figure(seen.horizon)}"
        return f"A small introduction{rate} dies out, yet from {start} it {course}{paths}, {run}."

    def _contradicted(self) -> str:
        """Both findings."""
        seen, rate = self._seen, self._card.deciding_exponent
        if rate:
            expected = self._change(rate, "s")
        elif seen.seen is Seen.LINGERS or (seen.seen is Seen.OTHER_SIGN and seen.growth > 0):
            expected = "dies out"
        else:
            expected = "grows"
        claim = f"By its exponent a small introduction {expected}"
        measured = f"{figure(seen.growth)} ± {figure(seen.error, 2)} {self._per}"
        run = f"a run of the full equations to time {figure(seen.horizon)}"
        if seen.seen is Seen.OTHER_SIGN:
            return f"{claim}, but in {run} its growth rate is {measured}. Neither can be trusted."
        if seen.seen is Seen.LINGERS:
            return f"{claim}, but in {run}, {seen.share:.0%} of paths keep it near {figure(seen.size)}."
        if seen.seen is Seen.NO_FALL:
            return f"{claim}. It has no endemic state, yet no run was long enough to show that it burns out."
        course = f"falls, at {measured}" if seen.growth < 0 else "reaches zero"
        return f"{claim}, but in {run} it {course}, and no test explains why."

    def _cannot_take_off(self) -> str:
        if self._finding.rates_change:
            return f"{NEVER_GROWS}, so it dies out with probability 1."
        cases, then = self._card.r_after, "then " * self._changed
        why = (
            f"Each case {then}causes {figure(cases)} more on average"
            if cases is not None and cases <= 1
            else ""
        )
        return f"{why or 'It cannot grow while rare'}, so it dies out with probability 1."
