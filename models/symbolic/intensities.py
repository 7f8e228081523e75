"""Which parameters are the strength of a noise, so that "without noise" sets them to zero.

Most stand in noise terms and nowhere else. But a strength may also stand in the drift, in a term that is
there only because of the noise: Itô's σ²/2 in the equation for exp(x), a correction that keeps a mean, or
the compensator of a jump. Such a strength is told from a rate by symmetry. The sign of a Brownian motion is
arbitrary, so the drift is even in its strength, and it is never even in a rate.

Formulas are compared at random positive values of their symbols.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr, Symbol

from models.language.evaluate import Formulas
from models.language.functions import TIME, names_in
from models.model import Model
from models.parts import Jump

Drift = Mapping[str, Expr]
Diffusion = Mapping[str, Mapping[str, Expr]]

_PROBES = 8
_ZERO = sympy.S.Zero


def ito_correction(state: str, diffusion: Diffusion) -> Expr:
    """The Wong–Zakai term: half the sum over noises k and states j of b_jk ∂b_k/∂x_j."""
    return sympy.Add(
        *(
            row[noise] * own.diff(Symbol(other)) / 2
            for noise, own in diffusion[state].items()
            for other, row in diffusion.items()
            if noise in row
        )
    )


def with_intensities(model: Model, drift: Drift) -> Model:
    """With its `intensities` and `noise_free_drift`, from the drift as it is written."""
    candidates = model.parameters.keys() - _used_outside_equations(model)
    found = _intensities(candidates, drift, model.diffusion, model.jumps)
    noise_free = _without_ito_terms(drift, model.diffusion, found)
    silent = dict.fromkeys(map(Symbol, found), _ZERO)
    lasting = any((model.drift[x] - noise_free[x]).xreplace(silent) != 0 for x in drift)
    lasting = lasting or any(jump.compensated for jump in model.jumps)
    intensities = tuple(name for name in model.parameters if name in found)
    return replace(model, intensities=intensities, noise_free_drift=noise_free if lasting else None)


def _used_outside_equations(model: Model) -> set[str]:
    """The parameters whose zero would change an event, a regime, a delay or an output."""
    timing = [lag.delay for lag in model.lags] + [model.period]
    timing += [time for event in model.events for time in (event.at, event.every)]
    timing += [rate for regime in model.regimes for rate in regime.leave.values()]
    used = names_in(each for each in timing if each is not None)
    noisy = [term for row in model.diffusion.values() for term in row.values()]
    noisy += [jump.rate * jump.size * effect for jump in model.jumps for effect in jump.effects.values()]
    acting = {*model.states, *names_in(model.drift.values())}
    settings = [*(event.sets for event in model.events), *(regime.overrides for regime in model.regimes)]
    for name, formula in (pair for each in settings for pair in each.items()):
        if name in acting:
            used |= names_in([formula]) - {name}
    # A start or an output may follow a strength, but a population size under a root is none.
    shown = [*model.start_formulas.values(), *model.history.values()]
    shown += [each.expression for each in model.outputs.values()]
    shown += [each.of for each in model.observations.values()]
    sizes = names_in(shown) & names_in(noisy) & model.parameters.keys()
    return used | {name for name in sizes if not any(_silenced([term], [name]) for term in noisy)}


def _intensities(
    parameters: set[str], drift: Drift, diffusion: Diffusion, jumps: Collection[Jump]
) -> set[str]:
    columns = _columns(diffusion)
    random = [term for column in columns.values() for term in column.values()]
    random += [term for jump in jumps for term in (jump.rate, jump.size, *jump.effects.values())]
    in_drift = names_in(drift.values()).intersection(parameters)
    found = names_in(random).intersection(parameters) - in_drift
    loud = {noise: column for noise, column in columns.items() if not _silenced(column.values(), found)}
    if loud:
        equations = _Probe(drift.values())
        even = _even_strengths(equations, loud, in_drift)
        found |= {name for name in even if not _hides_a_rate(name, drift, in_drift - names_in(random))}
        found |= _variances(equations, drift, loud, in_drift - found)
        still_loud = [column for column in loud.values() if not _silenced(column.values(), found)]
        found |= _couplings(drift, still_loud, in_drift)
    for jump in jumps:
        found |= _compensated(drift, jump, in_drift)
    return found


def _without_ito_terms(drift: Drift, diffusion: Diffusion, intensities: Collection[str]) -> dict[str, Expr]:
    """The drift less Itô's term of each equation for a logarithm whose noise no intensity switches off.

    d(ln x) = f(ln x) dt + 0.8 dB is stored as dx = (f(ln x) + 0.32) x dt + 0.8 x dB.
    """
    found = dict(drift)
    for state, row in diffusion.items():
        x = Symbol(state)
        loud = {noise: term for noise, term in row.items() if not _silenced([term], intensities)}
        logarithmic = any(each.has(x) for each in drift[state].atoms(sympy.log))
        if not (loud and logarithmic) or any((term / x).has(x) for term in loud.values()):
            continue
        added = ito_correction(state, {state: loud})
        written = _summands(drift[state])
        if all(_is_among(term, written) for term in _summands(added)):
            found[state] = drift[state] - added
    return found


def _summands(expression: Expr) -> tuple[Expr, ...]:
    return tuple(sympy.Add.make_args(sympy.expand_mul(expression)))


def _is_among(term: Expr, terms: Iterable[Expr]) -> bool:
    return any(_same(*_Probe([term, other]).at({})) for other in terms)


class _Probe:
    """Expressions at random positive values of their symbols, which depend on the names alone."""

    def __init__(self, expressions: Iterable[Expr]) -> None:
        self._formulas = Formulas(list(expressions))
        self._values = {
            name: np.random.default_rng(list(name.encode())).uniform(0.2, 0.9, _PROBES)
            for name in self._formulas.names
        }

    def at(self, factors: Mapping[str, float]) -> np.ndarray:
        """(expressions, probes), with some symbols multiplied by these factors."""
        values = {name: each * factors.get(name, 1.0) for name, each in self._values.items()}
        return np.array([np.broadcast_to(row, _PROBES) for row in self._formulas(values)])

    def without(self, names: Iterable[str]) -> np.ndarray:
        return self.at(dict.fromkeys(names, 0.0))


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    return bool(np.allclose(one, other, rtol=1e-9, atol=1e-12, equal_nan=True))


def _columns(diffusion: Diffusion) -> dict[str, dict[str, Expr]]:
    """For each Brownian motion, its coefficient in each equation that holds it."""
    columns: dict[str, dict[str, Expr]] = {}
    for state, row in diffusion.items():
        for noise, term in row.items():
            columns.setdefault(noise, {})[state] = term
    return columns


def _silenced(terms: Iterable[Expr], names: Collection[str]) -> bool:
    """Whether the terms vanish when one of the names does, or all of them do."""
    terms = list(terms)
    used = names_in(terms).intersection(names)
    if not used:
        return False
    probe = _Probe(terms)
    return any(not probe.without(zeros).any() for zeros in (used, *([name] for name in used)))


def _even_strengths(equations: _Probe, columns: Diffusion, candidates: set[str]) -> set[str]:
    """The parameters of these noises that stand in the drift only to the second order."""
    usual = equations.at({})
    found = candidates & names_in(term for column in columns.values() for term in column.values())
    found = {x for x in found if not _same(equations.at({x: 2.0}) + equations.without([x]), 2 * usual)}

    def is_even(name: str) -> bool:
        # With the other strengths at zero, as two noises may add a term in the product of theirs.
        others = dict.fromkeys(found - {name}, 0.0)
        defined = (np.isfinite(equations.without([name])) | ~np.isfinite(usual)).all()
        return bool(defined) and _same(equations.at(others), equations.at({**others, name: -1.0}))

    while odd := {name for name in found if not is_even(name)}:
        found -= odd

    def silent(names: set[str]) -> list[bool]:
        return [_silenced(column.values(), names) for column in columns.values()]

    # A rate that happens to be squared changes more of the drift than the noises need.
    for name in sorted(found):
        rest = found - {name}
        if silent(rest) == silent(found) and not _same(equations.without(rest), equations.without(found)):
            found = rest
    return found


def _hides_a_rate(name: str, drift: Drift, rates: set[str]) -> bool:
    """Whether its zero takes a rate out of the drift, as that of a biting rate a does in m a²."""
    return not rates <= names_in(each.xreplace({Symbol(name): _ZERO}) for each in drift.values())


def _variances(equations: _Probe, drift: Drift, columns: Diffusion, candidates: set[str]) -> set[str]:
    """The parameters v of a noise √v whose whole part in the drift is Itô's term of that noise."""
    found = set()
    for name in candidates:
        own = {noise: column for noise, column in columns.items() if _silenced(column.values(), [name])}
        if not own:
            continue
        rows = {x: {noise: column[x] for noise, column in own.items() if x in column} for x in drift}
        change = equations.at({}) - equations.without([name])
        if change.any() and _same(change, _Probe(ito_correction(x, rows) for x in drift).at({})):
            found.add(name)
    return found


def _couplings(drift: Drift, columns: Iterable[Mapping[str, Expr]], candidates: set[str]) -> set[str]:
    """The parameters s through which alone a noise of mean zero, x, acts, as in exp(s x - s²/2)."""
    found = set()
    for column in (each for each in columns if len(each) == 1):
        ((state, term),) = column.items()
        if names_in([term, drift[state]]) & {*drift, TIME.name} - {state} or term.has(Symbol(state)):
            continue
        own, others = _Probe([drift[state]]), _Probe(each for x, each in drift.items() if x != state)
        if not _same(own.at({state: -1.0}), -own.at({})) or _same(others.at({}), others.without([state])):
            continue
        for name in candidates - names_in([term, drift[state]]):
            symmetric = _same(others.at({}), others.at({name: -1.0, state: -1.0}))
            if symmetric and _same(others.without([name]), others.without([name, state])):
                found.add(name)
    return found


def _compensated(drift: Drift, jump: Jump, candidates: set[str]) -> set[str]:
    """The parameters of a jump whose only part in the drift is a compensator, written by hand."""
    sizes = [jump.size * effect for effect in jump.effects.values()]
    of_rate, of_size = (
        {name for name in candidates & names_in(terms) if _silenced(terms, [name])}
        for terms in ([jump.rate], sizes)
    )
    if not of_rate | of_size:
        return set()
    equations = _Probe(drift.values())
    mean = _Probe(jump.rate * jump.mean_size * jump.effects.get(x, _ZERO) for x in drift).at({})
    found = {x for x in of_rate | of_size if _same(equations.without([x]) - equations.at({}), mean)}
    # Whatever its form, a term that needs both the jumps' rate and their size is there for the jumps.
    for rate in of_rate:
        for size in of_size - {rate}:
            if _same(equations.without([rate]), equations.without([size])):
                found |= {rate, size}
    return found
