"""The trial of an infection that cannot invade: it must fade from its own start, and from large ones."""

from dataclasses import replace

import numpy as np

from simulation.analysis.numerics.tolerances import HUGE
from simulation.analysis.verdicts.comparison import starts
from simulation.analysis.verdicts.comparison.runs import FIRST_STEPS, MOST_STEPS, Trial, Trials
from simulation.analysis.verdicts.facts import Facts
from simulation.analysis.verdicts.findings import AGREES, Examination, Seen
from simulation.analysis.verdicts.invasion_graph import FALLS, HOLDS

# The shares of the hosts that large starts infect. The larger can overshoot an endemic state.
_LARGE = 0.25, 0.9
# How far the exponent takes ln I down in a first look; and in a harder run, after so many relaxation times.
_FIRST_FALL, _FALL, _MEMORIES = 20, 60, 100
# A level that falls by this factor when the step is halved is the step's doing.
_MOVED = 1.5
# A variance from 16 paths of a sum of blocks can be this many times under that of one block.
_SAFETY = 8


def from_large_starts(facts: Facts, own: Trials) -> tuple[Examination, Trial | None]:
    """With the run in which it holds on, if there is one."""
    system, index, exponent = facts.system, facts.index, facts.deciding.value.item()
    footholds = facts.graph.footholds.values() if facts.graph else ()
    # The share of paths that hold on in an endemic state may have been simulated already.
    tried = any(index in each.sizes and each.horizon for each in footholds)
    if tried or not -HUGE < exponent < 0 or facts.delayed_removal:
        return AGREES, None
    if facts.invasion.linear(index).size > 1 and facts.invasion.rates_grow_with_hosts(index).all():
        # As it fades the hosts grow, until a step moves more cases between its stages than there are.
        return AGREES, None
    found = AGREES
    for share in (None, *_LARGE):
        trials = (
            own if share is None else Trials(system, starts.large(system, index, share), system.roles.present)
        )
        if (trial := _stays_in(facts, trials)) is None:
            continue
        kept = trial.kept(index)
        size = np.inf if trial.cut and trial.growth(index, kept).sign > 0 else trial.size(index, kept)
        seen = Seen.HOLDS_ON if kept.mean() >= HOLDS else Seen.LINGERS
        found = replace(trial.report(seen, index), size=size, own_start=share is None)
        if seen is Seen.HOLDS_ON:
            return found, trial
    return found, None


def falls_in(trial: Trial, index: int) -> bool:
    return trial.kept(index).mean() <= FALLS and trial.growth(index).sign < 0


def _time_in_turn(facts: Facts) -> float:
    """How long several blocks that fade about equally slowly can keep each other going; 0 for a single one.

    Each waits for the one that feeds it. If ln I has the drift λ and the variance v a unit of time, the last
    of n blocks is near λ t + 2 √(n v t) (Brownian last-passage percolation), and so falls after 4 n v / λ².
    """
    residents, exponent = facts.resident_infections, facts.deciding.value.item()
    blocks = facts.invasion.blocks(facts.index, residents)
    count = sum(each.exponent(k, residents).value.item() > 2 * exponent for each, k in blocks)
    if count < 2:
        return 0.0
    rare = Trials(facts.system, starts.beside(facts.invasion, residents), residents, facts.index)
    variance = rare.run(rare.scales.horizon, FIRST_STEPS).variance(facts.index)
    return count * (_FALL / -exponent + _SAFETY * 4 * variance / exponent**2)


def _stays_in(facts: Facts, trials: Trials) -> Trial | None:
    """The hardest run, if the infection stays in it and in all before it."""
    index, exponent = facts.index, facts.deciding.value.item()

    def stays(trial: Trial) -> bool:
        """The test of "a short horizon" is that the paths fall as the exponent and their variance predict."""
        if not trial.usable or (kept := trial.kept(index)).mean() <= 2 * FALLS:
            return False
        growth = trial.growth(index, kept)
        return growth.sign >= 0 and growth.value - growth.error > exponent / 2

    scales = trials.scales
    if not stays(trials.run(max(scales.horizon, _FIRST_FALL / -exponent), FIRST_STEPS)):
        return None
    in_turn = _time_in_turn(facts)
    fading = max(_FALL / -exponent, 1.1 * in_turn)
    trial = trials.run(max(4 * scales.horizon, _MEMORIES * scales.memory + fading), MOST_STEPS // 4)
    if not (stays(trial) and trial.long_enough) or trial.horizon < in_turn:
        return None
    for _ in range(2):
        coarser, trial = trial, trials.again(trial)
        if not stays(trial):
            return None
        before, after = (each.size(index, each.kept(index)) for each in (coarser, trial))
        if (trial.cut and coarser.cut) or before < _MOVED * after:
            return trial
    return None
