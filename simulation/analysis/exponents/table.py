"""The methods, the surest first. Each answers where it applies, and the next takes what is left.

A method returns None, or a figure with its error. Where it does not apply it marks the figure as an
approximation, whose value is a first estimate, or NaN if it has none. What all leave open is simulated.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simulation.analysis.exponents.characteristic import characteristic_root
from simulation.analysis.exponents.eigenvalue import eigenvalue
from simulation.analysis.exponents.floquet import floquet
from simulation.analysis.exponents.heavy_tails import infinite_exponent
from simulation.analysis.exponents.khasminskii import khasminskii
from simulation.analysis.exponents.large_hosts import large_host_limit
from simulation.analysis.exponents.lyapunov import first_estimate, noise_shares
from simulation.analysis.exponents.perturbation import perturbation
from simulation.analysis.exponents.poisson import poisson_equation
from simulation.analysis.exponents.quasi_static import quasi_static
from simulation.analysis.exponents.question import Question
from simulation.analysis.exponents.time_average import time_average
from simulation.analysis.numerics.points import APPROXIMATION, Estimate, single
from simulation.analysis.numerics.tolerances import CONVERGED
from simulation.analysis.structure.findings import Gap

Method = Callable[[Question], Estimate | None]


def _quasi_static(question: Question) -> Estimate | None:
    return quasi_static(question, answer)


METHODS: tuple[Method, ...] = (
    large_host_limit,
    time_average,
    eigenvalue,
    characteristic_root,
    floquet,
    perturbation,
    khasminskii,
    poisson_equation,
    _quasi_static,
    infinite_exponent,
)


def answer(question: Question) -> Estimate:
    """The exponent as far as it can be had without simulation."""
    figure = single(np.nan, np.nan, APPROXIMATION)
    for method in () if question.linear.incomplete else METHODS:
        if found := method(question):
            figure = figure.improved(found)
            question.open = figure.pending
        if not question.open.any():
            return figure
    if (blank := figure.pending & np.isnan(figure.value)).any():
        figure = _from_mean_rates(question).where(blank, figure)
    value = np.where(figure.gap == Gap.OUT_OF_RANGE, np.nan, figure.value)
    # A first estimate's sign is taken at its word until a simulation replaces it.
    error = np.where(figure.pending, CONVERGED * np.nan_to_num(question.scale, posinf=0), figure.error)
    return Estimate(value, error, figure.method, figure.gap)


def _from_mean_rates(question: Question) -> Estimate:
    """The last resort. Its term for noise that treats compartments unequally must not decide the sign."""
    linear, gap = question.linear, np.array(Gap.NONE)
    value = first_estimate(linear, question.law)
    if linear.size > 1 and linear.noise and not question.even_noise.all():
        taken = sum(noise_shares(replace(linear, jumps={}), question.law).values())
        gap = np.where(~question.even_noise & (np.abs(taken) > np.abs(value)), Gap.OUT_OF_RANGE, gap)
    return Estimate(value, np.array(np.nan), np.array(APPROXIMATION), gap)
