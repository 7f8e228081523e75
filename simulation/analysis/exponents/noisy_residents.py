"""Where residents fluctuate too much for a first estimate that holds them at their equilibrium.

A resident that grows at λ while rare, under a noise that takes |c|²/2 from its growth, has near zero the
density x^(k - 1) with k = 2λ/|c|². For k < 1 it spends most of its time near zero, far from any equilibrium.
"""

from dataclasses import replace

import numpy as np

from simulation.analysis.exponents.first_order import ito_corrections
from simulation.analysis.numerics.points import Array, Estimate
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import Linearisation


def concentrates_at_zero(resident: Linearisation, exponent: Estimate, disease_free: Law) -> Array:
    """Where 0 < k < 1."""
    correction = sum(ito_corrections(resident, disease_free).values())
    return np.asarray((exponent.value > 0) & (exponent.value < correction))


def within_range(estimate: Estimate, alone: Estimate, too_noisy: Array) -> Estimate:
    """The estimate, without a first estimate whose sign `too_noisy` residents could change.

    That is one which the residents move, from the disease-free exponent `alone`, by more than its own size.
    """
    out = estimate.pending & too_noisy & (np.abs(estimate.value - alone.value) > np.abs(estimate.value))
    return replace(
        estimate,
        value=np.where(out, np.nan, estimate.value),
        why_unknown=np.where(out, WhyUnknown.OUT_OF_RANGE, estimate.why_unknown),
    )
