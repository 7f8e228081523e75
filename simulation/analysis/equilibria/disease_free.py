"""Where the uninfected go without noise or infection: to a rest point, round one, or off to infinity."""

from dataclasses import dataclass, replace

import numpy as np

from simulation.analysis.equilibria.residuals import EquilibriumProblem, Residuals, solve_equilibrium
from simulation.analysis.numerics.matrices import exponentials, zero_if_not_finite
from simulation.analysis.numerics.points import Array, Values, stack
from simulation.analysis.numerics.spectra import abscissa, eigenvalues
from simulation.analysis.numerics.tolerances import CENTRAL_STEP, CONVERGED, HUGE, SAME, TRACE
from simulation.analysis.structure.conservation import conservation_laws
from simulation.analysis.structure.expressions import entries, names_in, without
from simulation.analysis.structure.expressions import jacobian as jacobian_of

_MOST_STEPS = 150
# The error of one step, as a share of the state: enough to find the right basin, which Newton then refines.
_STEP_ERROR = 0.02
# The flow is followed for this many times its fastest time scale, and for so many e-folds in one step.
_LONGEST, _MOST_FOLDS = 1e9, 12.0


@dataclass(frozen=True, eq=False)
class DiseaseFreeState:
    """The noise-free, disease-free rest point. Where there is none, `point` holds the start.

    Where the hosts are `growing` without bound, it holds them at a vast size, in their lasting proportions.
    """

    point: Values
    # The rightmost eigenvalue there, and the largest size of one; NaN where there is no rest point.
    leading: Array
    fastest: Array
    # Where the point repels, yet the start leads to it, as with no hosts to give birth.
    on_stable_manifold: Array
    growing: Array

    @property
    def settled(self) -> Array:
        return np.isfinite(self.leading)

    @property
    def stable(self) -> Array:
        return self.leading.real < -CONVERGED * self.fastest

    @property
    def neutral(self) -> Array:
        """Where a small push is kept, so that the rest point is one of a continuum."""
        return np.abs(self.leading) <= CONVERGED * self.fastest

    @property
    def error(self) -> Array:
        """The relative error of `point`, where Newton's method could not bring it down to rounding."""
        return np.select([self.growing, self.on_stable_manifold], [SAME, 100 * CONVERGED], 0.0)

    @property
    def attracts_start(self) -> Array:
        """Where the start leads to `point`."""
        return self.stable | self.neutral | self.on_stable_manifold | self.growing


def disease_free_state(problem: EquilibriumProblem, values: Values) -> DiseaseFreeState:
    """By Newton's method from the start; where that fails or ends on a saddle, by following the flow."""
    start = {state: values[state] for state in problem.hosts}
    everywhere = np.ones((1,) * next(iter(values.values())).ndim, bool)
    if not start:
        return DiseaseFreeState({}, -1.0 * everywhere, np.zeros(()), ~everywhere, ~everywhere)
    guess = dict(start)
    if problem.conservation_laws:
        # Where the equations leave it open, the infected rejoin the largest class: the susceptibles.
        largest = max(start, key=lambda state: start[state].mean())
        infected = sum(values[state] for state in problem.conservation_laws.states if state not in start)
        counted = problem.conservation_laws.weights[..., problem.conservation_laws.states.index(largest)].any(
            -1
        )
        guess[largest] = start[largest] + infected * counted
    point, jacobian = solve_equilibrium(problem, guess, everywhere)
    first = _described(point, jacobian, start, ~everywhere)
    if len(start) > 1 and (slow := np.abs(first.leading) <= SAME * first.fastest).any():
        # Of a continuum of rest points, the start picks the one with its own totals among the uninfected.
        units = {**problem.units, **{state: problem.values[state] for state in problem.absent}}
        own = conservation_laws(
            problem.structure, problem.hosts, {**problem.values, **guess}, units, everywhere.ndim
        )
        # The Jacobian is of differences, and cannot tell a very slow return from none. The totals can.
        counts = [each.count if each else 0 for each in (own, problem.conservation_laws)]
        neutral = first.neutral | (slow & (counts[0] > counts[1]))
        kept = (
            solve_equilibrium(replace(problem, conservation_laws=own), guess, neutral)[0]
            if neutral.any()
            else point
        )
        point = {x: np.where(np.isfinite(kept[x]), kept[x], point[x]) for x in point}
        first = _described(point, jacobian, start, ~everywhere)
        first = replace(
            first,
            leading=np.where(neutral, 0, first.leading),
            on_stable_manifold=first.on_stable_manifold & ~neutral,
        )
    lost = ~first.attracts_start & ~(np.abs(first.leading.imag) > 0)
    if lost.size == 1 and len(start) > 1 and not _linear(problem):
        # Newton's method can land in another basin than the start's. A map cannot afford to look.
        lost = lost | first.stable
    if not lost.any():
        return first
    end, growing = _followed(problem, guess, lost)
    again, slopes = solve_equilibrium(problem, end, lost & ~growing & np.isfinite(end[problem.hosts[0]]))
    found = np.isfinite(again[problem.hosts[0]])
    point = {x: np.select([growing, found], [end[x], again[x]], point[x]) for x in point}
    jacobian = np.select([growing[..., None, None], found[..., None, None]], [np.nan, slopes], jacobian)
    last = _described(point, jacobian, start, growing)
    return replace(
        last,
        leading=np.where(lost, last.leading, first.leading),
        on_stable_manifold=np.where(lost, last.on_stable_manifold, first.on_stable_manifold),
    )


def _linear(problem: EquilibriumProblem) -> bool:
    drifts = tuple(without(problem.structure.drift[x], problem.absent) for x in problem.hosts)
    return names_in(entries(jacobian_of(drifts, problem.hosts))).isdisjoint(problem.hosts)


def _described(point: Values, jacobian: Array, start: Values, growing: Array) -> DiseaseFreeState:
    rates = eigenvalues(jacobian)
    leading = np.take_along_axis(rates, rates.real.argmax(-1)[..., None], -1)[..., 0]
    fastest, settled = np.abs(rates).max(-1), np.isfinite(leading)
    on_stable_manifold = (
        settled & (leading.real >= -CONVERGED * fastest) & (np.abs(leading) > CONVERGED * fastest)
    )
    if on_stable_manifold.any():
        there = stack(np.abs(point[x] - start[x]) <= CONVERGED * np.abs(start[x]) for x in point) > 0
        free = np.moveaxis(~there | (stack(point.values()) != 0), 0, -1)
        others = np.where(free[..., :, None] & free[..., None, :], jacobian, 0.0)
        swings = np.abs(eigenvalues(others).imag).max(-1) > 0
        inert = abscissa(others - np.eye(len(point)) * (fastest[..., None] * ~free)[..., None])
        on_stable_manifold = on_stable_manifold & (
            there.all(0) | (inert < np.where(swings, -1, 1) * CONVERGED * fastest)
        )
    point = {state: np.where(settled | growing, value, start[state]) for state, value in point.items()}
    return DiseaseFreeState(point, leading, fastest, on_stable_manifold, growing)


def _followed(problem: EquilibriumProblem, start: Values, wanted: Array) -> tuple[Values, Array]:
    """Where the flow has got to after a long time, and where it grows in steady proportions.

    Exponential Rosenbrock steps are exact for a linear flow, so they lengthen as fast as growth settles.
    """
    rows = Residuals(replace(problem, conservation_laws=None), start, wanted)
    x, size = rows.guess, len(problem.hosts)
    step, busy, earlier = None, np.ones(x.shape[1], bool), x
    trials = np.concatenate([np.zeros((size, 1)), np.eye(size), -np.eye(size)], 1)[..., None]
    for _ in range(_MOST_STEPS):
        reach = np.abs(x) + SAME * rows.units
        speeds = rows.residuals(x[:, None] + trials * (CENTRAL_STEP * reach)[:, None])
        speeds = speeds * (np.abs(speeds) > TRACE) / reach[:, None]
        speed, slopes = speeds[:, 0], (speeds[:, 1 : size + 1] - speeds[:, size + 1 :]) / (2 * CENTRAL_STEP)
        generator = np.zeros((x.shape[1], size + 1, size + 1))
        generator[:, :size, :size], generator[:, :size, size] = slopes.transpose(2, 0, 1), speed.T
        rates = eigenvalues(zero_if_not_finite(generator[:, :size, :size]))
        if step is None:
            fastest = np.fmax(np.abs(rates).max(-1), np.abs(speed * reach / rows.units).max(0)) + TRACE
            step = 0.1 / fastest
        step = np.minimum(step, _MOST_FOLDS / np.maximum(rates.real.max(-1), TRACE)) * busy
        move = exponentials(zero_if_not_finite(generator) * step[:, None, None])[:, :size, size].T
        new = np.where(rows.signed, x + move * reach, np.maximum(x + move * reach, 0))
        bend = rows.residuals(new[:, None])[:, 0] / reach - speed - np.einsum("ijr,jr->ir", slopes, move)
        # A mode that decays forgets its error in its own time.
        lasting = step / (1 + step * np.abs(np.minimum(np.diagonal(slopes).T, 0)))
        error = np.nan_to_num((np.abs(bend) * lasting / (1 + np.abs(move))).max(0), nan=np.inf)
        good = busy & (error < _STEP_ERROR)
        earlier, x = np.where(good, x, earlier), np.where(good, new, x)
        busy &= ~(good & ((step * fastest > _LONGEST) | (np.abs(x) > HUGE * rows.units).any(0)))
        step = step * np.clip(0.8 * (_STEP_ERROR / (error + TRACE)) ** (1 / 3), 0.2, 4)
        if not busy.any():
            break
    rising = (x > 1.5 * earlier) & (x > rows.units / SAME)
    shares = [each / np.abs(each).sum(0) for each in (x, earlier)]
    growing = ~busy & rising.any(0) & (np.abs(shares[0] - shares[1]) < SAME).all(0)
    end, grows = np.full((size, rows.total), np.nan), np.zeros(rows.total, bool)
    end[:, rows.index], grows[rows.index] = np.where(growing & rising, x * HUGE, x), growing
    return dict(zip(problem.hosts, end.reshape(size, *rows.shape), strict=True)), grows.reshape(rows.shape)
