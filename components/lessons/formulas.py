"""The formulas in a lesson, which quote numbers from the present results and make claims about them.

A formula is parsed with the model language's parser, and compiled to a function of `Results`.
docs/teaching.md lists the functions that it may call.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from components.context import Context
from components.fitting.overlay import log_likelihood
from models.errors import did_you_mean
from models.language.evaluate import RELATIONS
from models.language.syntax import Call, Name, Node, Number, Parser, Power, Product, Role, Sum
from models.language.tokens import ExpressionError
from models.model import Model
from simulation.analysis.statistics import summaries
from simulation.analysis.statistics.outbreaks import minor_share
from simulation.analysis.statistics.stationary import late_frames
from simulation.analysis.verdicts.assessment import Assessment
from simulation.engine import noise_free
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario


@dataclass(frozen=True)
class Results:
    """What a formula reads: the results of `scenario`, computed on demand.

    `earlier` is the scenario that the step began with, which `before(...)` reads.
    """

    ctx: Context
    scenario: Scenario
    earlier: Scenario

    @property
    def assessment(self) -> Assessment:
        return self.ctx.assessment_of(self.scenario)

    @property
    def ensemble(self) -> Ensemble:
        return self.ctx.ensemble_of(self.scenario)

    def frame(self, time: float | None) -> int:
        """The saved frame nearest to a time, by default the last."""
        return -1 if time is None else int(np.abs(self.ensemble.times - time).argmin())

    def samples(self, state: int, time: float | None) -> Any:
        return summaries.samples(self.ensemble, state, self.ensemble.times[self.frame(time)])

    def late(self, state: int) -> Any:
        """A state over the second half of the horizon, (paths, frames)."""
        return late_frames(self.ensemble)[..., state]

    def averaged(self, per_path: Any) -> float:
        """The mean over the paths that did not overflow."""
        return summaries.mean_of(per_path[self.ensemble.finite]).value

    def verdict(self, infection: int) -> Any:
        return list(self.assessment.infections.values())[infection]


Formula = Callable[[Results], float]
# Gives whether it holds, and the values of both sides of each comparison.
Condition = Callable[[Results], tuple[bool, list[float]]]
# The model that a formula reads, and the one that its step began with.
Models = tuple[Model, Model]


class _Function(NamedTuple):
    """`compute` takes the results, the index of a state or an infection, and so many further arguments."""

    compute: Callable[..., Any]
    min_arguments: int = 0
    max_arguments: int = 0


def _minor_share(results: Results, infection: int) -> float | None:
    share = minor_share(results.scenario, results.ensemble, infection)
    return None if share is None else share.value


# In these tables r is the results, x the index of a state, i that of an infection, and t a time.
_OF_STATES = {
    "mean": _Function(lambda r, x, t=None: r.ensemble.mean[r.frame(t), x], 0, 1),
    "median": _Function(lambda r, x, t=None: np.median(r.samples(x, t)), 0, 1),
    "sd": _Function(lambda r, x, t=None: np.std(r.samples(x, t)), 0, 1),
    "quantile": _Function(lambda r, x, q, t=None: np.quantile(r.samples(x, t), np.clip(q, 0, 1)), 1, 2),
    "share_above": _Function(lambda r, x, level, t=None: np.mean(r.samples(x, t) > level), 1, 2),
    "noise_free": _Function(lambda r, x, t=None: noise_free(r.scenario).frames[0, r.frame(t), x], 0, 1),
    "average": _Function(lambda r, x: r.averaged(r.ensemble.time_average[:, x])),
    "average_sd": _Function(lambda r, x: np.std(r.ensemble.time_average[r.ensemble.finite, x])),
    "lowest": _Function(lambda r, x: np.median(r.late(x).min(axis=1))),
    "highest": _Function(lambda r, x: np.median(r.late(x).max(axis=1))),
    "negative_share": _Function(lambda r, x: np.mean(r.ensemble.minimum[:, x] < 0)),
}
_OF_INFECTIONS = {
    "exponent": _Function(lambda r, i: r.verdict(i).deciding_exponent),
    "exponent_alone": _Function(lambda r, i: r.verdict(i).exponent),
    "r0": _Function(lambda r, i: r.verdict(i).r0),
    "extinct_share": _Function(lambda r, i: summaries.extinct_share(r.scenario, r.ensemble, i).value),
    "touched_share": _Function(lambda r, i: r.averaged(np.isfinite(r.ensemble.extinction_time[:, i]))),
    "minor_share": _Function(_minor_share),
    "growth_rate": _Function(lambda r, i: summaries.growth_rate(r.scenario, r.ensemble, i).value),
    "peak": _Function(lambda r, i: r.averaged(r.ensemble.peak[:, i])),
    "peak_time": _Function(lambda r, i: r.averaged(r.ensemble.peak_time[:, i])),
}
_OF_NUMBERS: dict[str, Callable[[float], Any]] = {"abs": abs, "sqrt": np.sqrt, "exp": np.exp, "ln": np.log}
_SETTINGS = ("paths", "horizon", "seed", "extinction_level")
FUNCTIONS = (*_OF_STATES, *_OF_INFECTIONS, *_OF_NUMBERS, "before")


def _role(name: str) -> Role:
    return "function" if name in FUNCTIONS else "unknown"


def compile_formula(text: str, model: Model, earlier: Model | None = None) -> Formula:
    """A formula as a function, which gives NaN where the formula is undefined. Raises ExpressionError.

    `earlier` is the model that `before` reads, if its noise differs.
    """
    return _without_warnings(Parser(text, _role).expression(), (model, earlier or model))


def compile_condition(text: str, model: Model, earlier: Model | None = None) -> Condition:
    """A condition as a function that gives its truth and the values of its sides."""
    models = model, earlier or model
    # Comparisons are joined by `and` within a group, and the groups by `or`.
    groups = [
        [
            (_without_warnings(each.left, models), _without_warnings(each.right, models), each.relation)
            for each in group
        ]
        for group in Parser(text, _role).condition()
    ]

    def check(results: Results) -> tuple[bool, list[float]]:
        found = [[(left(results), right(results), sign) for left, right, sign in group] for group in groups]
        holds = any(all(RELATIONS[sign](left, right) for left, right, sign in group) for group in found)
        return holds, [side for group in found for left, right, _ in group for side in (left, right)]

    return check


def _without_warnings(node: Node, models: Models) -> Formula:
    read = _compile(node, models)

    def evaluate(results: Results) -> float:
        with np.errstate(all="ignore"):
            return float(read(results))

    return evaluate


def _as_float(value: Any) -> Any:
    """A NumPy float, whose arithmetic gives NaN or infinity where Python's would raise."""
    return np.float64(math.nan if value is None else value)


def _compile(node: Node, models: Models) -> Formula:
    model = models[0]
    match node:
        case Number(text=text):
            return lambda _: _as_float(text)
        case Name(name=name) if name in model.quantities:
            return lambda results: _as_float(results.assessment.quantities[name].value)
        case Name(name=name) if name in _SETTINGS and name not in model.variables:
            return lambda results: _as_float(results.scenario.settings[name])
        case Name(name="log_likelihood") if "log_likelihood" not in model.variables:
            return lambda results: _as_float(log_likelihood(results.ctx, results.scenario))
        case Name(name=name):
            _index_of(name, [*model.variables, *model.quantities], "a parameter, state or quantity", node.at)
            return lambda results: _as_float(results.scenario.values.get(name))
        case Sum(terms=terms):
            signed = [(-1 if minus else 1, _compile(term, models)) for minus, term in terms]
            return lambda results: sum(sign * term(results) for sign, term in signed)
        case Product(factors=factors):
            raised = [(-1 if divides else 1, _compile(factor, models)) for divides, factor in factors]
            return lambda results: math.prod(factor(results) ** power for power, factor in raised)
        case Power():
            base, exponent = _compile(node.base, models), _compile(node.exponent, models)
            return lambda results: base(results) ** exponent(results)
        case Call():
            return _compile_call(node, models)
    raise ExpressionError("A differential cannot stand in a lesson's formula.", node.at)


def _compile_call(node: Call, models: Models) -> Formula:
    _index_of(node.name, FUNCTIONS, "a function of lessons", node.at)
    if node.name in _OF_STATES or node.name in _OF_INFECTIONS:
        return _compile_statistic(node, models)
    _check_argument_count(node, 0, 0)
    if node.name == "before":
        earlier = models[1]
        formula = _compile(node.arguments[0], (earlier, earlier))
        return lambda results: formula(replace(results, scenario=results.earlier))
    function = _OF_NUMBERS[node.name]
    argument = _compile(node.arguments[0], models)
    return lambda results: function(argument(results))


def _compile_statistic(node: Call, models: Models) -> Formula:
    """A call whose first argument names a state or an infection, as in `mean(I, 10)` or `exponent(E+I)`."""
    model = models[0]
    of_state = node.name in _OF_STATES
    function = _OF_STATES[node.name] if of_state else _OF_INFECTIONS[node.name]
    _check_argument_count(node, function.min_arguments, function.max_arguments)
    subject, *rest = node.arguments
    parts = [term for _, term in subject.terms] if isinstance(subject, Sum) else [subject]
    name = "+".join(part.name if isinstance(part, Name) else "…" for part in parts)
    if of_state:
        index = _index_of(name, model.states, "a state", subject.at)
    else:
        index = _index_of(name, [each.name for each in model.infections], "an infection", subject.at)
    arguments = [_compile(each, models) for each in rest]

    def evaluate(results: Results) -> float:
        if of_state and not results.ensemble.finite[: len(results.ensemble.frames)].any():
            return _as_float(None)  # every path that kept its frames has overflowed
        values = [argument(results) for argument in arguments]
        if np.isnan(values).any():
            return _as_float(None)
        return _as_float(function.compute(results, index, *values))

    return evaluate


def _check_argument_count(node: Call, minimum: int, maximum: int) -> None:
    """The bounds count the arguments after the first."""
    if not minimum <= len(node.arguments) - 1 <= maximum:
        count = f"{minimum + 1} or {maximum + 1} arguments" if maximum else "one argument"
        raise ExpressionError(f"{node.name} takes {count}.", node.at)


def _index_of(name: str, known: Iterable[str], kind: str, at: int) -> int:
    """The position of a name. Raises ExpressionError, at the column `at`, if it is not known."""
    names = list(known)
    if name not in names:
        hint = did_you_mean(name, names) or f" They are {', '.join(names)}."
        raise ExpressionError(f"'{name}' is not {kind}.{hint}", at)
    return names.index(name)
