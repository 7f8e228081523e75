"""The sentence on a verdict's card. `_SENTENCES`, at the end, has one for each cause of a verdict.

Most cards have `Cause.EXPONENT`, whose sentence `_Writer.by_exponent` builds from the methods that follow it.
"""

from collections.abc import Callable

from models.language.names import pretty
from models.model import Model
from models.numbers import figure
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.verdicts.assessment import InfectionVerdict
from simulation.analysis.verdicts.comparison.explanations import Explanation
from simulation.analysis.verdicts.findings import Cause, Finding
from simulation.wording.words import agreeing, listed, per_time_unit, percent, roughly

_WHY_NO_EXPONENT = {
    WhyUnknown.WANDERS: (
        "A state on which its growth depends wanders with no long-run law, so there is no exponent."
    ),
    WhyUnknown.HOSTS_DIE: ("Beside the other infections its hosts die out, so no exponent decides its fate."),
    WhyUnknown.UNSETTLED: (
        "Its rates keep changing with time, and neither settle nor repeat: there is no exponent."
    ),
    WhyUnknown.PATH_DEPENDENT: (
        "What an event or a passing change leaves behind depends on the epidemic at that moment, so no one "
        "exponent decides its fate: see the simulated paths."
    ),
    WhyUnknown.LATCHED: (
        "An event can set a parameter from the state of the epidemic, and then does not set it back once "
        "cases are few. What lasts depends on what happened before, so no one exponent decides its fate: see "
        "the simulated paths."
    ),
    WhyUnknown.HEAVY_TAIL: (
        "Its growth depends on a state whose rare, huge values decide the average, and may make it "
        "infinite. No run can measure that, so there is no exponent."
    ),
    WhyUnknown.OUT_OF_RANGE: (
        "The noise is too strong for a first estimate, so its exponent waits for a simulation."
    ),
    WhyUnknown.OVERFLOW: (
        "No formula gives its exponent, and the paths that measure it overflow or turn negative."
    ),
    WhyUnknown.TOO_SLOW: (
        "No formula gives its exponent, and the model's time scales lie too far apart for a simulation to "
        "measure it."
    ),
    WhyUnknown.GAMMA_NOISE: (
        "Among whole people white noise becomes Gamma noise, and no formula gives the exponent of this "
        "model under it: see the simulated paths."
    ),
}
_UNDEFINED = "Its growth rate near zero is undefined at these values, so there is no exponent."
_ENDINGS = {"extinct": "so it dies out", "persistent": "so it persists"}
_RATES_CHANGE = "Its rates per head change as the outbreak goes on"
_SIMULATED_SHARE = "The share of simulated paths that end early gives the probability."
# Noise that moves an exponent by less than this share of its terms is not worth a word.
_NEGLIGIBLE_NOISE = 1e-6
# An exponent with a larger error than this is never said to be zero.
_ROUGH = 1e-4


def reason(model: Model, finding: Finding) -> str:
    writer = _Writer(model, finding)
    sentence = _SENTENCES[finding.cause]
    text = sentence if isinstance(sentence, str) else sentence(writer)
    return f"{writer.before_and_after()} {text}".lstrip()


def headline(infection: InfectionVerdict) -> str | None:
    """What stands in place of "Undecided" where chance decides, and its odds are known."""
    chance = infection.extinction_probability
    if infection.verdict != "undecided" or chance is None:
        return None
    return f"Takes off with probability {percent(1 - chance)}"


def _verb(rate: float) -> str:
    return "grow" if rate > 0 else "shrink"


class _Writer:
    """The sentences that need numbers, for one finding."""

    def __init__(self, model: Model, finding: Finding) -> None:
        self._model = model
        self._finding = finding
        self._check = finding.check
        self._figures = figures = finding.figures
        self._per = per_time_unit(model)
        # The disease-free exponent and the deciding one, with 0 for one that is not known.
        self._alone = figures.exponent or 0.0
        self._rate = figures.deciding_exponent or 0.0
        self._residents = listed(map(pretty, figures.residents))
        self._residents_matter = figures.residents_change_exponent
        self._figures_change = figures.reproduction_changes or figures.exponent_changes
        self._on_average = " on average over a period" if finding.seasonal else ""

    def _grow(self, rate: float) -> str:
        """As in "it would shrink by 0.100 per day"."""
        return f"{_verb(rate)} by {figure(abs(rate))} {self._per}"

    def _grows(self, rate: float) -> str:
        """As in "it shrinks by 0.100 per day"."""
        return f"{_verb(rate)}s by {figure(abs(rate))} {self._per}"

    def _symbols(self, states: tuple[str, ...]) -> str:
        return listed(self._model.states[state].symbol for state in states)

    # What comes before the sentence of any cause.

    def before_and_after(self) -> str:
        """The figures at the start, where they are not those on which the verdict rests."""
        figures, change = self._figures, self._finding.rate_change
        if change is None or not self._figures_change:
            return ""
        clauses = []
        if figures.exponent_changes:
            clauses.append(self._initial_exponent(change.present_at_start))
        if figures.r0 is not None:
            without_noise = " without noise" if any(item.kind == "noise" for item in figures.budget) else ""
            clauses.append(f"R₀ is {figure(figures.r0)}{without_noise}")
        opening = "With the rates of the start"
        if change.present_at_start and self._finding.exponent_holds_at_start:
            opening = "At first"
        sentences = [f"{opening} {', and '.join(clauses)}."] if clauses else []

        when = "In the long run"
        if change.last is not None:
            when = f"After {self._model.time_unit or 'time'} {change.last:g}"
        if figures.reproduction_changes:
            sentences.append(f"{when} the reproduction number is {figure(figures.r_after)}.")
        elif figures.exponent is not None:
            sentences.append(f"{when} that changes.")
        return " ".join(sentences)

    def _initial_exponent(self, present: bool) -> str:
        rate, interval = self._figures.initial_exponent or 0.0, self._figures.initial_interval
        if interval and interval[0] <= 0 <= interval[1]:
            return f"its exponent lies between {figure(interval[0])} and {figure(interval[1])} {self._per}"
        alone = "on its own " if self._figures.residents else ""
        if rate == 0:
            return f"{alone}its exponent is zero"
        if not self._finding.exponent_holds_at_start:
            return f"{alone}its exponent is {figure(rate)} {self._per}"
        if present and not alone:
            return f"it {self._grows(rate)}{self._on_average}"
        return f"{alone}it would {self._grow(rate)}{self._on_average}"

    # Cause.EXPONENT

    def by_exponent(self) -> str:
        verdict = self._figures.verdict
        if self._figures.deciding_exponent is None:
            return self._without_number()
        if verdict == "undecided":
            return self._undecided()
        if verdict == "depends-on-start":
            return self._depends_on_start()
        if verdict == "persistent" and self._rate < 0:
            return f"On its own it would {self._grow(self._rate)}, but another infection keeps it going."
        if verdict == "extinct" and self._finding.lost_hosts:
            return (
                f"{self._lost_hosts()}. With nobody to infect, it {self._grows(self._rate)}, so it dies out."
            )
        among_others = self._residents_matter and self._figures.exponent is not None
        why = self._among_others() if among_others else self._by_itself()
        return f"{why}, {_ENDINGS[verdict]}.{self._grows_first()}{self._may_linger()}{self._diluted()}"

    def _grows_first(self) -> str:
        growth = self._finding.early_growth
        already_said = self._figures.exponent_changes and self._finding.exponent_holds_at_start
        if growth is None or already_said:
            return ""
        rate = f"about {figure(growth, 2)} {self._per}{self._on_average}"
        return f" But from this start it first grows, by {rate}, so an outbreak can come before that."

    def _by_itself(self) -> str:
        noise_free = self._figures.noise_free_exponent
        if noise_free is None or not self._figures.budget:
            return f"While rare it {self._grows(self._rate)}"
        sizes = {item.kind: abs(item.value) for item in self._figures.budget}
        gain, loss = sizes["transmission"], sizes.get("removal", 0.0)
        if abs(noise_free - self._rate) > _NEGLIGIBLE_NOISE * (gain + loss):
            return self._effect_of_noise(noise_free)
        if "removal" not in sizes:
            return f"While rare it {self._grows(self._rate)}"
        text = f"While rare it gains {figure(gain)} {self._per} by transmission"
        text += f" and loses {figure(loss)} by removal"
        if "stages" in sizes:
            text += f"; with the time that its stages take, it {self._grows(self._rate)}"
        return text

    def _effect_of_noise(self, noise_free: float) -> str:
        rate, interval = self._rate, self._figures.deciding_interval
        if interval and interval[0] <= noise_free <= interval[1]:
            return f"Noise changes its growth by less than a simulation can tell: it {self._grows(rate)}"
        if noise_free == 0:
            return f"Without noise it would neither grow nor shrink; with it, it {self._grows(rate)}"
        without, size = self._grow(noise_free), figure(abs(rate - noise_free))
        if rate > noise_free:
            only = "only " if rate < 0 else ""
            return f"Without noise it would {without}; noise adds {only}{size} to its growth"
        if noise_free > 0:
            only = "only " if rate > 0 else ""
            return f"Without noise it would {without}; noise takes {only}{size} off that"
        return f"Even without noise it would {without}; noise takes off another {size}"

    def _among_others(self) -> str:
        alone, rate, shift = self._alone, self._rate, self._finding.host_shift
        link = "but" if alone * rate < 0 else "and"
        still = "still " if 0 < rate < alone or alone < rate < 0 else ""
        beside = f"beside {self._residents}"
        if shift:
            host, way = self._symbols((shift.state,)), "down" if shift.lowered else "up"
            beside = f"with {self._residents} holding {host} {way} at about {figure(shift.level, 2)}"
        change = f"{still}{_verb(rate)}s by {figure(abs(rate))}"
        return f"On its own it would {self._grow(alone)}, {link} {beside} it {change}"

    def _may_linger(self) -> str:
        established = self._finding.established
        if self._figures.verdict != "extinct" or not established or established.share > 0.5:
            return ""
        return f" It can linger near {figure(established.size)}, but it does not last there."

    def _diluted(self) -> str:
        hosts = self._finding.host_growth
        if self._residents_matter or not 0 < self._rate < hosts:
            return ""
        rate = f"{figure(hosts)} {self._per}"
        return f" Its hosts grow faster, by {rate}, so while it is rare its share of them falls."

    def _lost_hosts(self) -> str:
        lost = self._finding.lost_hosts
        if lost is None:
            return ""
        names = self._symbols(lost.states)
        if lost.why == "noise":
            return f"Noise wipes out {names}"
        if lost.why == "decline":
            return f"{names} {agreeing('die', lost.states)} out even without noise"
        return f"{names} {agreeing('stay', lost.states)} at zero"

    def _depends_on_start(self) -> str:
        small = f"small introduction {self._grows(self._rate)} and dies out"
        established = self._finding.established
        if self._residents_matter and (self._alone > 0 or not established):
            return (
                f"Where {self._residents} came first, a {small}; where it is established first, it holds on."
            )
        if not established:
            return f"A {small}, yet it holds on once it is established."
        text = f"A {small}, yet an established infection holds on near {figure(established.size)}."
        if established.share == 1:
            return text
        lost = f"{1 - established.share:.0%}"
        return f"{text} Noise ended it on {lost} of such paths by time {figure(established.horizon)}."

    def _undecided(self) -> str:
        against = f" against {self._residents}" if self._residents_matter else ""
        if not self._finding.signed:
            return self._near_zero(against)
        change, established = self._grows(self._rate), self._finding.established
        if established and established.share < 0.5:
            return (
                f"A small introduction {change}; an established infection lingers near "
                f"{figure(established.size)}, but only {established.share:.0%} of such paths last to time "
                f"{figure(established.horizon)}."
            )
        return f"While rare it {change}{against}, but its fate hangs on another infection's, which is open."

    def _near_zero(self, against: str) -> str:
        interval, error = self._figures.deciding_interval, self._finding.error
        if interval is None:
            if self._figures.deciding_method == "exact" and not error > _ROUGH:
                return (
                    f"Its exponent{against} is zero: it is on the threshold, and neither grows nor shrinks."
                )
            interval = self._rate - error, self._rate + error
        low, high = map(figure, interval)
        return f"Its exponent{against} lies between {low} and {high} {self._per}: too near zero to tell."

    def _without_number(self) -> str:
        verdict, why = self._figures.verdict, self._finding.why_unknown
        if self._finding.heteroclinic_cycle and verdict == "undecided":
            return (
                "The infections replace each other in a ring, each turn longer than the last: none settles."
            )
        if verdict in _ENDINGS:
            way = "grows" if verdict == "persistent" else "shrinks"
            return f"While rare it {way} faster than at any fixed rate, {_ENDINGS[verdict]}."
        if self._finding.signed and self._finding.established:
            size = figure(self._finding.established.size)
            lasts = f"holds on near {size}" if verdict == "depends-on-start" else f"lingers near {size}"
            return f"While rare it shrinks faster than at any fixed rate, yet once established it {lasts}."
        if why in _WHY_NO_EXPONENT:
            return _WHY_NO_EXPONENT[why]
        return _UNDEFINED if self._figures.exponent is None else _WHY_NO_EXPONENT[WhyUnknown.OVERFLOW]

    # The other causes.

    def absent(self) -> str:
        later = f" Once introduced it would {self._grow(self._rate)}." if self._rate else ""
        if self._finding.removed_by_event:
            return f"An event removes every case, and nothing brings it back.{later}"
        return f"Nobody has it at the start, so it never appears.{later}"

    def burns_out(self) -> str:
        if self._finding.rate_change and (self._figures_change or self._figures.initial_exponent is None):
            would = self._grow(self._alone) if self._alone else "spread"
            first = f"With the rates that last it would {would} while rare"
        elif self._alone and self._finding.exponent_holds_at_start:
            first = f"At first it {self._grows(self._alone)}{self._on_average}"
        elif self._alone:
            first = f"Its exponent is {figure(self._alone)} {self._per}"
        else:
            first = "It spreads at first"
        end = f", and in the end it {self._grows(self._rate)}" if self._rate else ""
        if self._check.explanation is Explanation.HOSTS_COLLAPSE:
            return f"{first}, but its hosts collapse{end}: it dies out with them."
        if self._check.explanation is Explanation.LASTING_CHANGE:
            return f"{first}, but the outbreak leaves a lasting change{end}: it dies out."
        return f"{first}, but the hosts that it uses up are not replaced{end}: the outbreak burns out."

    def hosts_die(self) -> str:
        states = self._finding.nonstationary_hosts
        dying = f"{self._symbols(states)} {agreeing('die', states)}" if states else "Its hosts die"
        hosts = self._lost_hosts() or f"{dying} out even without it"
        spreads = f"While there are hosts it {self._grows(self._alone)}. " if self._alone > 0 else ""
        return f"{spreads}{hosts}, so it dies out with its hosts."

    def nonstationary_hosts(self) -> str:
        states = self._finding.nonstationary_hosts
        subject, wander = "A state", "wanders"
        if states:
            subject, wander = self._symbols(states), agreeing("wander", states)
        return (
            f"{subject}, on which its growth depends, {wander} with no long-run law. So there is no "
            "average growth rate, and no exponent decides its fate: see the simulated paths."
        )

    def stays_established(self) -> str:
        check = self._check
        start = "this start" if check.own_start else "a large start"
        course = (
            "grows without bound" if check.size == float("inf") else f"holds on near {figure(check.size)}"
        )
        paths = f" on {check.share:.0%} of paths" if check.share < 1 else ""
        rate = f" {self._grows(self._rate)} and" if self._rate else ""
        run = f"in a run to time {figure(check.horizon)}"
        return f"A small introduction{rate} dies out, yet from {start} it {course}{paths}, {run}."

    def contradicted(self) -> str:
        """What the exponent says, and what the run showed."""
        check, explanation = self._check, self._check.explanation
        if self._rate:
            expected = self._grows(self._rate)
        elif explanation is Explanation.LINGERS or (
            explanation is Explanation.OTHER_SIGN and check.growth > 0
        ):
            expected = "dies out"
        else:
            expected = "grows"
        claim = f"By its exponent a small introduction {expected}"
        measured = f"{figure(check.growth)} ± {figure(check.error, 2)} {self._per}"
        run = f"a run of the full equations to time {figure(check.horizon)}"
        if explanation is Explanation.OTHER_SIGN:
            return f"{claim}, but in {run} its growth rate is {measured}. Neither can be trusted."
        if explanation is Explanation.LINGERS:
            return f"{claim}, but in {run}, {check.share:.0%} of paths keep it near {figure(check.size)}."
        if explanation is Explanation.COUNTER:
            counter = self._symbols((check.state,))
            moving = "rising" if check.rising else "falling"
            return (
                f"{claim}, but {counter} keeps {moving} while it lasts, and by the time that {counter} is "
                f"{roughly(check.size)} a small introduction would shrink. So it may end, however late."
            )
        if explanation is Explanation.NO_FALL:
            return f"{claim}. It has no endemic state, yet no run was long enough to show that it burns out."
        course = f"falls, at {measured}" if check.growth < 0 else "reaches zero"
        return f"{claim}, but in {run} it {course}, and no test explains why."

    def subcritical(self) -> str:
        cases, chance = self._figures.r_after, self._figures.extinction_probability
        if self._finding.rates_depend_on_count and chance == 1:
            why = f"{_RATES_CHANGE}, but it grows at no number within reach of this start"
        elif cases is None or cases > 1:
            why = "It cannot grow while rare" if chance == 1 else "In the long run it cannot grow while rare"
        elif cases == 0 and chance == 1 and not self._figures_change:
            why = "No case infects anyone"
        elif cases == 0:
            why = "Transmission comes to a stop"
        elif self._finding.rate_change and self._figures_change:
            why = f"Each case then causes {figure(cases)} more on average"
        else:
            each = "Each" if chance == 1 else "In the long run each"
            why = f"{each} case causes {figure(cases)} more on average"
        if chance == 1:
            return f"{why}, so it dies out with probability 1."
        if chance is None:
            return f"{why}, so it dies out in the end. That does not rule out a large outbreak first."
        first = f"From this start it has a large outbreak first with probability {figure(1 - chance)}."
        return f"{why}, so it dies out in the end. {first}"

    def by_chance(self) -> str:
        chance, rates_change = self._figures.extinction_probability, self._finding.rates_depend_on_count
        opening = "Under demographic noise the exponent does not apply: chance can end it at any size."
        if self._model.whole:
            opening = "Among whole people, chance can end it at any size."
        if chance is None and rates_change:
            return f"{opening} {_RATES_CHANGE}, so no branching process applies. {_SIMULATED_SHARE}"
        if chance is None:
            return f"{opening} {_SIMULATED_SHARE}"
        if chance == 1 and not rates_change:
            return (
                f"{opening} Among the hosts at this start it cannot grow, so no large outbreak is expected."
            )
        early = f"From this start it dies out before a large outbreak with probability {figure(chance)}."
        if rates_change:
            return f"{opening} {early} {_RATES_CHANGE}: this figure allows for that, and R₀ does not."
        return f"{opening} {early}"


# In the order of the rules in `simulation/analysis/verdicts/rules.py`.
_SENTENCES: dict[Cause, str | Callable[[_Writer], str]] = {
    Cause.ABSENT: _Writer.absent,
    Cause.ADDITIVE_NOISE: "Its noise does not vanish when it does, so zero is no resting place: "
    "there is no exponent, and no verdict.",
    Cause.CONSTANT_REMOVAL: "Cases are removed at a rate that does not fall as they get few, so there is no "
    "exponent, and no verdict. A removal that saturates, such as r I/(a + I), would have both.",
    Cause.IMPORTED: "It is imported from outside, so it never stays at zero: there is no threshold to cross, "
    "and no exponent or verdict.",
    Cause.REDUCIBLE_REGIMES: "The regimes can settle for good in more than one way, "
    "so its fate is a matter of chance and no one exponent decides it.",
    Cause.NONSTATIONARY_HOSTS: _Writer.nonstationary_hosts,
    Cause.THRESHOLD: "Whether it lasts depends on compartments that only a large enough epidemic reaches, "
    "and runs from this start do not always reach them: see the simulated paths.",
    Cause.CONTRADICTED: _Writer.contradicted,
    Cause.SUBCRITICAL: _Writer.subcritical,
    Cause.HOSTS_DIE: _Writer.hosts_die,
    Cause.CHANCE: _Writer.by_chance,
    Cause.BURNS_OUT: _Writer.burns_out,
    Cause.UNKNOWN_RESIDENT: "Its growth depends on another infection that has no long-run law, "
    "so no exponent decides its fate: see the simulated paths.",
    Cause.DIVERGENT_MEAN: "Its exponent is −∞, but only through rare, huge values of a host, and an "
    "established infection lasts. So no exponent decides its fate: see the simulated paths.",
    Cause.UNBOUNDED_GROWTH: "A small introduction dies out, yet nothing checks a large one: "
    "it grows without bound.",
    Cause.STAYS_ESTABLISHED: _Writer.stays_established,
    Cause.DISPLACED: "It grows while rare, yet in a run of the full equations it dies out where another "
    "infection is established first.",
    Cause.EXPONENT: _Writer.by_exponent,
}
