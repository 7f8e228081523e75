"""The disease-free state without noise: an equilibrium, the centre of a cycle, or unbounded growth."""

from dataclasses import dataclass, field, replace

import numpy as np

from models.differences import finite_differences
from simulation.analysis.equilibria.residuals import EquilibriumProblem, Residuals, solve_equilibrium
from simulation.analysis.numerics.matrices import exponentials, zero_if_not_finite
from simulation.analysis.numerics.points import Array, Values, drop_traces, stack
from simulation.analysis.numerics.spectra import abscissa, eigenvalues
from simulation.analysis.numerics.tolerances import (
    CENTRAL_STEP,
    CONVERGED,
    HUGE,
    RESOLVED,
    ROUNDING,
    SAME,
    TRACE,
)
from simulation.analysis.structure.conservation import conservation_laws
from simulation.analysis.structure.expressions import entries, names_in, without
from simulation.analysis.structure.expressions import jacobian as jacobian_of

_MOST_STEPS = 150
# The error of one step, as a share of the state: enough to find the right basin, which Newton then refines.
_STEP_ERROR = 0.02
# The flow is followed until a step is this many times its fastest time scale.
_LONGEST_STEP = 1e9
# In one step, the logarithm of a growing mode rises by at most this much.
_MOST_LOG_GROWTH = 12.0


@dataclass(frozen=True, eq=False)
class DiseaseFreeState:
    """The disease-free equilibrium of the averaged drift. Each array has the shape of the points.

    Where there is none, `point` holds the start. Where the hosts are `growing` without bound, it holds them
    at a vast size, in their lasting proportions.
    """

    point: Values
    # The rightmost eigenvalue of the Jacobian, and the largest modulus of one; NaN without an equilibrium.
    leading: Array
    fastest: Array
    # Where the equilibrium is unstable, yet the start leads to it, as with no hosts to give birth.
    on_stable_manifold: Array
    growing: Array
    # Where hosts grow: the power of the population by which each state still moves away from its place in
    # `point`. It is 0 for one that keeps its proportion or has settled, and below 0 for one that falls
    # behind.
    trends: Values = field(default_factory=dict)

    @property
    def settled(self) -> Array:
        """Where there is an equilibrium, stable or not."""
        return np.isfinite(self.leading)

    @property
    def stable(self) -> Array:
        return self.leading.real < -CONVERGED * self.fastest

    @property
    def neutral(self) -> Array:
        """Where the leading eigenvalue is zero, so that the equilibrium is one of a continuum."""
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
    nowhere = ~everywhere
    if not start:
        return DiseaseFreeState({}, np.full(everywhere.shape, -1.0), np.zeros(()), nowhere, nowhere)
    guess = _first_guess(problem, values)
    point, jacobian = solve_equilibrium(problem, guess, everywhere)
    point, neutral = _on_continuum(problem, guess, point, jacobian)
    first = _classified(point, jacobian, start, growing=nowhere, neutral=neutral)

    # Round a focus that repels the hosts cycle, and following the flow would find no other equilibrium.
    doubtful = ~first.attracts_start & ~(np.abs(first.leading.imag) > 0)
    if doubtful.size == 1 and len(start) > 1 and not _is_linear(problem):
        # Newton's method can land in another basin than the start's. A map cannot afford to look.
        doubtful = doubtful | first.stable
    if not doubtful.any():
        return first

    end, growing, trends = _follow_flow(problem, guess, doubtful)
    any_host = problem.hosts[0]
    refined, new_jacobian = solve_equilibrium(problem, end, doubtful & ~growing & np.isfinite(end[any_host]))
    found = np.isfinite(refined[any_host])
    point = {x: np.select([growing, found], [end[x], refined[x]], point[x]) for x in point}
    jacobian = np.select([growing[..., None, None], found[..., None, None]], [np.nan, new_jacobian], jacobian)
    return replace(_classified(point, jacobian, start, growing=growing, neutral=neutral), trends=trends)


def _first_guess(problem: EquilibriumProblem, values: Values) -> dict[str, Array]:
    """The start. If a total is conserved, the infected rejoin its largest class: the susceptibles."""
    guess = {state: values[state] for state in problem.hosts}
    if laws := problem.conservation_laws:
        infected = [state for state in laws.states if state not in guess]
        # The projector on the totals links the states that share one, whatever the basis. A stock or a
        # constant rate shares none with the infected, however large it is.
        links = np.abs(np.linalg.pinv(laws.weights) @ laws.weights) > CONVERGED
        with_infected = np.asarray(links[..., [laws.states.index(state) for state in infected]].any(-1))
        shares = {state: with_infected[..., laws.states.index(state)] for state in guess}
        largest = max(guess, key=lambda state: (bool(shares[state].any()), guess[state].mean()))
        guess[largest] = guess[largest] + np.where(shares[largest], sum(values[x] for x in infected), 0.0)
    return guess


def _on_continuum(
    problem: EquilibriumProblem, guess: Values, point: dict[str, Array], jacobian: Array
) -> tuple[dict[str, Array], Array]:
    """Of a continuum of equilibria, the one with the start's own totals among the uninfected.

    Also returns where there is such a continuum. Elsewhere the point stays as it is.
    """
    leading, fastest = _leading_eigenvalue(jacobian)
    slow = np.abs(leading) <= SAME * fastest
    if len(problem.hosts) == 1 or not slow.any():
        return point, np.array(False)
    units = {**problem.units, **{state: problem.values[state] for state in problem.absent}}
    own = conservation_laws(problem.structure, problem.hosts, {**problem.values, **guess}, units, slow.ndim)
    # The Jacobian is of differences, and cannot tell a very slow return from none. The totals can.
    among_hosts, overall = (each.count if each else 0 for each in (own, problem.conservation_laws))
    neutral = (np.abs(leading) <= CONVERGED * fastest) | (slow & (among_hosts > overall))
    if neutral.any():
        kept, _ = solve_equilibrium(replace(problem, conservation_laws=own), guess, neutral)
        point = {x: np.where(np.isfinite(kept[x]), kept[x], point[x]) for x in point}
    return point, neutral


def _is_linear(problem: EquilibriumProblem) -> bool:
    drifts = tuple(without(problem.structure.drift[x], problem.absent) for x in problem.hosts)
    return names_in(entries(jacobian_of(drifts, problem.hosts))).isdisjoint(problem.hosts)


def _leading_eigenvalue(jacobian: Array) -> tuple[Array, Array]:
    """The rightmost eigenvalue, and the largest modulus of one."""
    rates = eigenvalues(jacobian)
    leading = np.take_along_axis(rates, rates.real.argmax(-1)[..., None], -1)[..., 0]
    return leading, np.abs(rates).max(-1)


def _classified(
    point: Values, jacobian: Array, start: Values, *, growing: Array, neutral: Array
) -> DiseaseFreeState:
    """The state with its stability. Where it is known to be `neutral`, the leading eigenvalue is zero."""
    leading, fastest = _leading_eigenvalue(jacobian)
    leading = np.where(neutral, 0, leading)
    settled = np.isfinite(leading)
    unstable = settled & (leading.real >= -CONVERGED * fastest) & (np.abs(leading) > CONVERGED * fastest)
    on_stable_manifold = unstable
    if unstable.any():
        on_stable_manifold = unstable & _avoids_unstable_modes(point, jacobian, start, fastest)
    point = {state: np.where(settled | growing, value, start[state]) for state, value in point.items()}
    return DiseaseFreeState(point, leading, fastest, on_stable_manifold, growing)


def _avoids_unstable_modes(point: Values, jacobian: Array, start: Values, fastest: Array) -> Array:
    """Where the start is the point itself, or the point is stable but for states that are zero at both."""
    unmoved = stack(np.abs(point[x] - start[x]) <= CONVERGED * np.abs(start[x]) for x in point) > 0
    active = np.moveaxis(~unmoved | (stack(point.values()) != 0), 0, -1)
    block = np.where(active[..., :, None] & active[..., None, :], jacobian, 0.0)
    oscillates = np.abs(eigenvalues(block).imag).max(-1) > 0
    # The other states are given a fast decay, so that they cannot be the leading mode.
    top = abscissa(block - np.eye(len(point)) * np.where(active, 0.0, fastest[..., None])[..., None])
    return unmoved.all(0) | (top < np.where(oscillates, -1, 1) * CONVERGED * fastest)


def _follow_flow(problem: EquilibriumProblem, start: Values, wanted: Array) -> tuple[Values, Array, Values]:
    """The states after a long time; where they grow in steady proportions; and their `trends` there."""
    equations = Residuals(replace(problem, conservation_laws=None), start, wanted)
    x, earlier, finished = _integrate(equations)
    rising = (x > 1.5 * earlier) & (x > equations.units / SAME)
    shares, earlier_shares = x / np.abs(x).sum(0), earlier / np.abs(earlier).sum(0)
    growing = finished & rising.any(0) & (np.abs(shares - earlier_shares) < SAME).all(0)

    # Each state's growth in the last step, as a power of the population's.
    powers = np.log(x / earlier) / np.log(np.abs(x).sum(0) / np.abs(earlier).sum(0))
    trends = np.where(rising, powers - 1, powers)
    moves = growing & np.isfinite(trends) & (np.abs(trends) > RESOLVED)
    moves &= np.abs(x) > ROUNDING * equations.units

    def by_state(rows: Array, fill: float) -> Values:
        return dict(zip(problem.hosts, equations.unflattened(rows, fill), strict=True))

    end = by_state(np.where(growing & rising, x * HUGE, x), np.nan)
    return end, equations.unflattened(growing, False), by_state(np.where(moves, trends, 0.0), 0.0)


def _integrate(equations: Residuals) -> tuple[Array, Array, Array]:
    """Follow dx/dt = f(x) until it stops or is vast, by exponential Rosenbrock-Euler steps.

    A step is x + h φ₁(h J) f(x), with φ₁(z) = (exp(z) - 1)/z and the Jacobian J (Hochbruck, Ostermann and
    Schweitzer 2009). That is exact for a linear flow, so the steps lengthen as fast as growth settles.
    Returns the last states and those a step before, both (states, problems), and which problems finished.
    """
    x = earlier = equations.guess
    size, count = x.shape
    step, active = None, np.ones(count, bool)
    for _ in range(_MOST_STEPS):
        # Velocities and moves are in units of these sizes.
        sizes = np.abs(x) + SAME * equations.units
        velocity, jacobian = _scaled_linearisation(equations, x, sizes)
        # The exponential of h [[J, f], [0, 0]] has the move in its last column.
        augmented = np.zeros((count, size + 1, size + 1))
        augmented[:, :size, :size] = jacobian.transpose(2, 0, 1)
        augmented[:, :size, size] = velocity.T
        augmented = zero_if_not_finite(augmented)
        rates = eigenvalues(augmented[:, :size, :size])
        if step is None:
            relative_speed = np.abs(velocity * sizes / equations.units).max(0)
            fastest = np.fmax(np.abs(rates).max(-1), relative_speed) + TRACE
            step = 0.1 / fastest
        longest = _MOST_LOG_GROWTH / np.maximum(rates.real.max(-1), TRACE)
        step = np.where(active, np.minimum(step, longest), 0.0)
        move = exponentials(augmented * step[:, None, None])[:, :size, size].T
        new = np.where(equations.signed, x + move * sizes, np.maximum(x + move * sizes, 0))

        # The error comes of the nonlinear remainder. A mode that decays forgets it in its own time.
        new_velocity = equations.residuals(new[:, None])[:, 0] / sizes
        remainder = new_velocity - velocity - np.einsum("ijr,jr->ir", jacobian, move)
        duration = step / (1 + step * np.abs(np.minimum(np.diagonal(jacobian).T, 0)))
        error = np.nan_to_num((np.abs(remainder) * duration / (1 + np.abs(move))).max(0), nan=np.inf)
        accepted = active & (error < _STEP_ERROR)
        earlier = np.where(accepted, x, earlier)
        x = np.where(accepted, new, x)
        vast = (np.abs(x) > HUGE * equations.units).any(0)
        active &= ~(accepted & ((step * fastest > _LONGEST_STEP) | vast))
        step = step * np.clip(0.8 * (_STEP_ERROR / (error + TRACE)) ** (1 / 3), 0.2, 4)
        if not active.any():
            break
    return x, earlier, ~active


def _scaled_linearisation(equations: Residuals, x: Array, sizes: Array) -> tuple[Array, Array]:
    """f(x) as (states, problems) and its Jacobian as (states, states, problems), in units of `sizes`."""

    def velocities(trials: Array) -> Array:
        return drop_traces(equations.residuals(trials)) / sizes[:, None]

    steps = CENTRAL_STEP * sizes
    velocity, jacobian = finite_differences(velocities, x, steps, steps)
    return velocity, jacobian * sizes
