"""Which of a model's published theorems apply, what they conclude, and whether paths meet their bounds."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray

from models.language.evaluate import RELATIONS, evaluate
from models.language.functions import Average, DiseaseFreeMean, Endemic, Rate, Statistic
from models.language.records import Comparison, Condition
from models.model import Case, Counterexample, Model, Theorem
from simulation.analysis.checks.theorem_bounds import measure
from simulation.analysis.checks.theorem_results import CaseCheck, Compared, Hypothesis, TheoremCheck
from simulation.analysis.exponents.quantities import resolve
from simulation.analysis.verdicts.assessment import Assessment
from simulation.analysis.verdicts.comparison.user_run import ContraryTheorem
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario

Mask = NDArray[np.bool_]

# A bound speaks of infinite time and no step. A finite run meets it if it is within this many standard
# errors, plus this share of the bound. A bound of zero is about a sign, so it allows only for rounding.
_ERRORS, _SHARE, _ROUNDING = 3.0, 0.01, 1e-7


def check_theorems(
    scenario: Scenario, assessment: Assessment, ensemble: Ensemble | None = None
) -> tuple[TheoremCheck, ...]:
    """Every theorem of the scenario's model, with the numbers in its hypotheses and bounds."""
    values = known_values(scenario, assessment)
    checks = []
    for theorem in scenario.model.theorems:
        cases = tuple(_check_case(scenario, ensemble, case, values) for case in theorem.cases)
        claims: dict[str, str] = {
            name: claim for each in cases if each.applies for name, claim in each.case.concludes.items()
        }
        denied = (
            n for n, claim in claims.items() if assessment.infections[n].verdict not in (claim, "undecided")
        )
        checks.append(TheoremCheck(theorem, cases, claims, tuple(denied)))
    return tuple(checks)


def contrary_theorems(scenario: Scenario, assessment: Assessment) -> list[ContraryTheorem]:
    """Each conclusion of a theorem that applies, and that a verdict denies."""
    return [
        ContraryTheorem(check.name, name, check.concludes[name], refuted=check.status == "refuted")
        for check in check_theorems(scenario, assessment)
        for name in check.contradicted
    ]


def known_values(scenario: Scenario, assessment: Assessment) -> dict[str, float]:
    """Every parameter, start and quantity by name, with NaN for an undefined one."""
    quantities = assessment.quantities.items()
    return {**scenario.values, **{name: math.nan if q.value is None else q.value for name, q in quantities}}


def counterexample(scenario: Scenario, example: Counterexample) -> Scenario:
    """The scenario of a theorem's counterexample, in the same model."""
    return Scenario.create(scenario.model_name or scenario.model, example.preset, example.values)


def where_theorems_apply(model: Model, values: Mapping[str, ArrayLike]) -> dict[str, Mask]:
    """Where each theorem applies, for arrays of parameters, starts and quantities."""
    return {theorem.name: _where(theorem.cases, values) for theorem in model.theorems}


def conclusions(
    model: Model, values: Mapping[str, ArrayLike], refuted: bool = True
) -> dict[str, dict[str, Mask]]:
    """Where some theorem calls each infection `extinct`, and where `persistent`.

    Refuted theorems count, as they do in the papers, unless `refuted` is false.
    """
    theorems: Iterable[Theorem] = (each for each in model.theorems if refuted or each.status != "refuted")
    cases = [case for theorem in theorems for case in theorem.cases]
    return {
        infection.name: {
            claim: _where([case for case in cases if case.concludes.get(infection.name) == claim], values)
            for claim in ("extinct", "persistent")
        }
        for infection in model.infections
    }


def substitute_long_run_values(scenario: Scenario, expression: sympy.Expr) -> sympy.Expr:
    """An expression with numbers in place of `mean(...)` and `endemic(...)`."""
    atoms = expression.atoms(DiseaseFreeMean, Endemic)
    return expression.xreplace({atom: sympy.Float(resolve(scenario, atom)) for atom in atoms})


def _where(cases: Iterable[Case], values: Mapping[str, ArrayLike]) -> Mask:
    """Where all the hypotheses of any one case hold."""
    mask = np.zeros(np.broadcast_shapes(*map(np.shape, values.values())), dtype=bool)
    for case in cases:
        applies = np.ones_like(mask)
        for condition in case.given:
            applies &= _condition_holds(condition, values)
        mask |= applies
    return mask


def _condition_holds(condition: Condition, values: Mapping[str, ArrayLike]) -> Any:
    """Where every comparison of any one alternative holds."""
    any_alternative = False
    for comparisons in condition.alternatives:
        every_comparison = True
        for comparison in comparisons:
            every_comparison = every_comparison & _holds(comparison, values)
        any_alternative = any_alternative | every_comparison
    return any_alternative


def _holds(comparison: Comparison, values: Mapping[str, ArrayLike]) -> Any:
    sides = comparison.left, comparison.right
    # Arrays of values come without their stationary laws, so a hypothesis on those is taken not to hold.
    if any(_statistics(side) for side in sides):
        return False
    return RELATIONS[comparison.relation](*(evaluate(side, values) for side in sides))


@lru_cache(maxsize=1024)
def _statistics(expression: sympy.Expr) -> frozenset[Statistic]:
    return frozenset(expression.atoms(Statistic))


def _check_case(
    scenario: Scenario, ensemble: Ensemble | None, case: Case, values: Mapping[str, float]
) -> CaseCheck:
    def compared(comparison: Comparison) -> Compared:
        left, right = (_side(scenario, None, side, values)[0] for side in (comparison.left, comparison.right))
        return Compared(
            comparison, _finite(left), _finite(right), RELATIONS[comparison.relation](left, right)
        )

    hypotheses = tuple(
        Hypothesis(condition, tuple(tuple(map(compared, group)) for group in condition.alternatives))
        for condition in case.given
    )
    applies = all(hypothesis.holds for hypothesis in hypotheses)
    bounds = tuple(_check_bound(scenario, ensemble, each, values) for each in case.bounds if applies)
    return CaseCheck(case, hypotheses, applies, bounds)


def _check_bound(
    scenario: Scenario, ensemble: Ensemble | None, bound: Comparison, values: Mapping[str, float]
) -> Compared:
    left, left_error = _side(scenario, ensemble, bound.left, values)
    right, right_error = _side(scenario, ensemble, bound.right, values)
    if math.isnan(left - right):
        return Compared(bound, _finite(left), _finite(right), None)
    error = left_error + right_error
    size = min(abs(left), abs(right))
    allowed = _ERRORS * error + _SHARE * size if size else _ROUNDING
    holds = abs(left - right) <= allowed or RELATIONS[bound.relation](left, right)
    return Compared(bound, _finite(left), _finite(right), holds, _finite(error))


def _side(
    scenario: Scenario, ensemble: Ensemble | None, expression: sympy.Expr, values: Mapping[str, float]
) -> tuple[float, float]:
    """One side of a comparison, and its standard error.

    Each `average(...)` and `rate(...)` is measured on the paths. The error adds up the changes in the side as
    each of those moves by its own standard error.
    """
    if not _statistics(expression):
        return float(evaluate(expression, values)), 0.0
    expression = substitute_long_run_values(scenario, expression)
    atoms = sorted(expression.atoms(Average, Rate), key=sympy.default_sort_key)
    if ensemble is None and atoms:
        return math.nan, 0.0
    estimates = {f"#{n}": measure(scenario, ensemble, a, values) for n, a in enumerate(atoms) if ensemble}
    plain = expression.xreplace(dict(zip(atoms, map(sympy.Symbol, estimates), strict=True)))
    known = {**values, **{name: each.value for name, each in estimates.items()}}
    value = float(evaluate(plain, known))
    shifts = (evaluate(plain, {**known, name: each.value + each.error}) for name, each in estimates.items())
    return value, float(np.nansum([abs(shifted - value) for shifted in shifts]))


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
