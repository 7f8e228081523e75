"""The numbers that a lesson quotes and makes claims about: formulas over the live result."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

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
class Source:
    """The scenario that is read, and the one that its step began with."""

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
        return -1 if time is None else int(np.abs(self.ensemble.times - time).argmin())

    def samples(self, state: int, time: float | None) -> Any:
        return summaries.samples(self.ensemble, state, self.ensemble.times[self.frame(time)])

    def late(self, state: int) -> Any:
        return late_frames(self.ensemble)[..., state]

    def averaged(self, per_path: Any) -> float:
        return summaries.mean_of(per_path[self.ensemble.finite]).value

    def verdict(self, infection: int) -> Any:
        return list(self.assessment.infections.values())[infection]


Reading = Callable[[Source], float]
Condition = Callable[[Source], tuple[bool, list[float]]]
# The model that a formula reads, and the one that its step began with.
Models = tuple[Model, Model]

# Each takes a source, the index of its subject, and its further arguments, of which the counts are given.
_OF_STATES: dict[str, tuple[Callable[..., Any], int, int]] = {
    "mean": (lambda s, x, t=None: s.ensemble.mean[s.frame(t), x], 0, 1),
    "median": (lambda s, x, t=None: np.median(s.samples(x, t)), 0, 1),
    "sd": (lambda s, x, t=None: np.std(s.samples(x, t)), 0, 1),
    "quantile": (lambda s, x, q, t=None: np.quantile(s.samples(x, t), np.clip(q, 0, 1)), 1, 2),
    "share_above": (lambda s, x, level, t=None: np.mean(s.samples(x, t) > level), 1, 2),
    "noise_free": (lambda s, x, t=None: noise_free(s.scenario).frames[0, s.frame(t), x], 0, 1),
    "average": (lambda s, x: s.averaged(s.ensemble.time_average[:, x]), 0, 0),
    "average_sd": (lambda s, x: np.std(s.ensemble.time_average[s.ensemble.finite, x]), 0, 0),
    "lowest": (lambda s, x: np.median(s.late(x).min(axis=1)), 0, 0),
    "highest": (lambda s, x: np.median(s.late(x).max(axis=1)), 0, 0),
    "negative_share": (lambda s, x: np.mean(s.ensemble.minimum[:, x] < 0), 0, 0),
}
_OF_INFECTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    "exponent": (lambda s, i: s.verdict(i).deciding_exponent, 0, 0),
    "exponent_alone": (lambda s, i: s.verdict(i).exponent, 0, 0),
    "r0": (lambda s, i: s.verdict(i).r0, 0, 0),
    "extinct_share": (lambda s, i: summaries.extinct_share(s.scenario, s.ensemble, i).value, 0, 0),
    "touched_share": (lambda s, i: s.averaged(np.isfinite(s.ensemble.extinction_time[:, i])), 0, 0),
    "minor_share": (lambda s, i: getattr(minor_share(s.scenario, s.ensemble, i), "value", None), 0, 0),
    "growth_rate": (lambda s, i: summaries.growth_rate(s.scenario, s.ensemble, i).value, 0, 0),
    "peak": (lambda s, i: s.averaged(s.ensemble.peak[:, i]), 0, 0),
    "peak_time": (lambda s, i: s.averaged(s.ensemble.peak_time[:, i]), 0, 0),
}
_OF_NUMBERS: dict[str, Callable[[float], Any]] = {"abs": abs, "sqrt": np.sqrt, "exp": np.exp, "ln": np.log}
_SETTINGS = ("paths", "horizon", "seed", "extinction_level")
FUNCTIONS = (*_OF_STATES, *_OF_INFECTIONS, *_OF_NUMBERS, "before")


def _role(name: str) -> Role:
    return "function" if name in FUNCTIONS else "unknown"


def reading(text: str, model: Model, earlier: Model | None = None) -> Reading:
    """A formula as a function, which gives NaN where the formula is undefined. Raises ExpressionError.

    `earlier` is the model that `before` reads, if its noise differs.
    """
    return _quiet(Parser(text, _role).expression(), (model, earlier or model))


def condition(text: str, model: Model, earlier: Model | None = None) -> Condition:
    """A condition as a function that gives its truth and the values of its sides."""
    models = model, earlier or model
    groups = [
        [(_quiet(each.left, models), _quiet(each.right, models), each.relation) for each in group]
        for group in Parser(text, _role).condition()
    ]

    def check(source: Source) -> tuple[bool, list[float]]:
        found = [[(left(source), right(source), sign) for left, right, sign in group] for group in groups]
        holds = any(all(RELATIONS[sign](left, right) for left, right, sign in group) for group in found)
        return holds, [side for group in found for left, right, _ in group for side in (left, right)]

    return check


def _quiet(node: Node, models: Models) -> Reading:
    read = _compiled(node, models)

    def quietly(source: Source) -> float:
        with np.errstate(all="ignore"):
            return float(read(source))

    return quietly


def _real(value: Any) -> Any:
    """A NumPy float, whose arithmetic gives NaN or infinity where Python's would raise."""
    return np.float64(math.nan if value is None else value)


def _compiled(node: Node, models: Models) -> Reading:
    model = models[0]
    match node:
        case Number(text=text):
            return lambda _: _real(text)
        case Name(name=name) if name in model.quantities:
            return lambda source: _real(source.assessment.quantities[name].value)
        case Name(name=name) if name in _SETTINGS and name not in model.variables:
            return lambda source: _real(source.scenario.settings[name])
        case Name(name="log_likelihood") if "log_likelihood" not in model.variables:
            return lambda source: _real(log_likelihood(source.ctx, source.scenario))
        case Name(name=name):
            _index(name, [*model.variables, *model.quantities], "a parameter, state or quantity", node.at)
            return lambda source: _real(source.scenario.values.get(name))
        case Sum(terms=terms):
            signed = [(-1 if minus else 1, _compiled(term, models)) for minus, term in terms]
            return lambda source: sum(sign * term(source) for sign, term in signed)
        case Product(factors=factors):
            raised = [(-1 if divides else 1, _compiled(factor, models)) for divides, factor in factors]
            return lambda source: math.prod(factor(source) ** power for power, factor in raised)
        case Power():
            base, exponent = _compiled(node.base, models), _compiled(node.exponent, models)
            return lambda source: base(source) ** exponent(source)
        case Call():
            return _call(node, models)
    raise ExpressionError("A differential cannot stand in a lesson's formula.", node.at)


def _call(node: Call, models: Models) -> Reading:
    model, earlier = models
    name, (subject, *rest) = node.name, node.arguments
    _index(name, FUNCTIONS, "a function of lessons", node.at)
    function, least, most = (_OF_STATES | _OF_INFECTIONS).get(name, (None, 0, 0))
    if not least <= len(rest) <= most:
        count = f"{least + 1} or {most + 1} arguments" if most else "one argument"
        raise ExpressionError(f"{name} takes {count}.", node.at)
    if function is None:
        inner = _compiled(subject, (earlier, earlier) if name == "before" else models)
        if name == "before":
            return lambda source: inner(replace(source, scenario=source.earlier))
        return lambda source: _OF_NUMBERS[name](inner(source))
    parts = [term for _, term in subject.terms] if isinstance(subject, Sum) else [subject]
    written = "+".join(part.name if isinstance(part, Name) else "…" for part in parts)
    if name in _OF_STATES:
        index = _index(written, model.states, "a state", subject.at)
    else:
        index = _index(written, [each.name for each in model.infections], "an infection", subject.at)
    arguments = [_compiled(each, models) for each in rest]

    def read(source: Source) -> float:
        if name in _OF_STATES and not source.ensemble.finite[: len(source.ensemble.frames)].any():
            return _real(None)
        values = [argument(source) for argument in arguments]
        return _real(None if np.isnan(values).any() else function(source, index, *values))

    return read


def _index(name: str, known: Iterable[str], kind: str, at: int) -> int:
    names = list(known)
    if name not in names:
        hint = did_you_mean(name, names) or f" They are {', '.join(names)}."
        raise ExpressionError(f"'{name}' is not {kind}.{hint}", at)
    return names.index(name)
