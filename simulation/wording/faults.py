"""Warnings about a run: its step, and paths that went where they should not."""

from collections.abc import Sequence

from models.language.names import pretty
from models.numbers import figure
from simulation.analysis.checks.faults import Faults, Negative
from simulation.analysis.checks.step_check import NEGLIGIBLE, Change
from simulation.analysis.checks.step_limits import StepLimit
from simulation.analysis.checks.step_pulses import MissedPulse
from simulation.scenario import Scenario
from simulation.wording.words import listed

_WHY_NEGATIVE = {
    "noise": "the noise on {state} does not vanish when {state} is zero",
    "delay": "a delayed flow out of {state} goes on when it is empty (check the history before time 0)",
    "outflow": "the flow out of {state} does not stop when {state} is zero",
    "source": "{state} depends on {source}, which goes negative",
    "jumps": "a jump can take away more than there is of {state}",
    "event": "an event can take away more than there is of {state}",
}


def fault_warnings(scenario: Scenario, faults: Faults) -> list[str]:
    warnings: list[str] = []
    paths, step = faults.paths, f"The step, {scenario.step:.3g},"
    remedy = f"Try dt = {faults.smaller_step:g}"
    step_or_scheme = remedy + (", or the positive scheme." if scenario.scheme == "plain" else ".")
    if faults.step_limit:
        warnings.append(f"{step} is too large for {_limited_by(faults.step_limit)}. {step_or_scheme}")
    bias = faults.bias
    if bias:
        warnings.append(
            f"{step} is too large: it puts the {bias.figure} of {pretty(bias.subject)} off by about "
            f"{bias.share:.0%}. At half the step, the first paths give {figure(bias.fine, 4)} in place of "
            f"{figure(bias.coarse, 4)}. {remedy}."
        )
    if faults.pulse:
        warnings.append(f"{step} {_missed(faults.pulse)}")
    warnings += [_negative(each, paths, step_or_scheme) for each in faults.negatives]
    if faults.overflowed:
        warnings.append(_overflowed(faults, step_or_scheme))
    if faults.underflowed:
        warnings.append(
            f"In {faults.underflowed:,} of {paths:,} paths the whole population fell below the range of a "
            "number. Shares of it count as zero from then on, which alters growth rates. Use a "
            "shorter horizon."
        )
    for name, (count, among, highest) in faults.above_maximum.items():
        most = scenario.model.states[name].domain.high
        # Enough digits to tell it from the maximum.
        digits = next((n for n in range(3, 8) if figure(highest, n) != figure(most, n)), 8)
        share = ", so it cannot be read as a share there" if most == 1 else ""
        warnings.append(
            f"{pretty(name)} passed its maximum of {most:g} in {count:,} of {among:,} paths, and reached "
            f"{figure(highest, digits)}{share}. Nothing was clipped."
        )
    for name, people in faults.few_people.items():
        warnings.append(
            f"{pretty(name)} starts with about {max(round(people), 1)} infected, too few for a diffusion to "
            "stand for a count: chances of extinction are only approximate. Whole people (--whole) are exact."
        )
    return warnings


def _limited_by(limit: StepLimit) -> str:
    subject, size = pretty(limit.subject) if limit.subject else "", figure(limit.size)
    return {
        "rates": f"the rates: {subject} changes on a time scale of {size}",
        "noise": f"the noise: it moves {subject} by about {figure(100 * limit.size)}% in one step",
        "bursts": f"rare bursts: in one path {subject} leaps to {size}",
        "seasons": f"the seasons, whose period is {size}",
        "regimes": f"the regimes: {limit.subject} lasts {size} on average",
    }[limit.by]


def _missed(pulse: MissedPulse) -> str:
    if isinstance(pulse.subject, str):
        where = f"the noise on {pretty(pulse.subject)}"
    elif pulse.subject.text:
        where = f"the flow {pulse.subject.name}"
    else:
        where = f"the drift of {listed(map(pretty, pulse.subject.changes))}"
    size = f"by about {pulse.share:.0%}" if pulse.share < 0.995 else "altogether"
    remedy = f"Try dt = {pulse.step:g}"
    if not pulse.tried:
        remedy = f"It needs a dt of about {pulse.step:g}, or to be written as an event"
    return (
        f"is too large for a brief change in {where}, near time {figure(pulse.time, 4)}. Time is read once a "
        f"step, so the run gets the effect of that change wrong {size}. {remedy}."
    )


def _negative(found: Negative, paths: int, remedy: str) -> str:
    start = f"{pretty(found.state)} went negative in {found.paths:,} of {paths:,} paths."
    if found.cause == "step":
        return f"{start} The equations do not allow that: the step is too large. {remedy}"
    cause = _WHY_NEGATIVE[found.cause].format(
        state=pretty(found.state), source=pretty(found.source or found.state)
    )
    return (
        f"{start} The equations allow that: {cause}. It is the model, not the step, and nothing was clipped."
    )


def _overflowed(faults: Faults, remedy: str) -> str:
    start = (
        f"{faults.overflowed:,} of {faults.paths:,} paths overflowed or became undefined, and are left out "
        "of every figure."
    )
    if faults.defined_at_start is None:
        return start
    if not faults.defined_at_start:
        return (
            f"{start} The equations are undefined at the start: look for a division by zero, or a root or "
            "logarithm of a negative number."
        )
    return (
        f"{start} The step may be too large. {remedy} If they remain, the equations themselves grow without "
        "bound or become undefined."
    )


def step_sentence(step: float, changes: Sequence[Change], overflowed: tuple[int, int]) -> str:
    """`overflowed` counts the paths that overflow at the step, and at half of it."""
    halving = f"Halving the step from {step:.3g}"
    if any(overflowed):
        return (
            f"{halving} changes the number of paths that overflow from {overflowed[0]:,} to "
            f"{overflowed[1]:,}. Try a much smaller step; if they still overflow, the equations "
            "themselves do."
        )
    moved = [change for change in changes if change.matters]
    if moved:
        first = max(moved, key=lambda each: abs(each.change) / (abs(each.coarse) + abs(each.fine)))
        return (
            f"{halving} moves the {first.figure} of {pretty(first.subject)} from "
            f"{figure(first.coarse, 4)} to {figure(first.fine, 4)}, which is more than chance explains. "
            "Use a smaller step."
        )
    return (
        f"{halving} moves no figure by more than chance explains, or by more than "
        f"{NEGLIGIBLE:.1%}. The step is small enough."
    )
