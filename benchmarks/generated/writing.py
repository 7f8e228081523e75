"""A composed model as the text of a model file, in its own units of people and of time."""

import json
import math
from dataclasses import replace
from typing import NamedTuple

from benchmarks.generated.description import Description, Flow, Sum


class _Term(NamedTuple):
    """A flow as text: the product of its factors, over its divisor if it has one."""

    source: str | None
    target: str | None
    factors: list[str]
    divisor: str = ""

    @property
    def rate(self) -> str:
        product = "*".join(self.factors)
        return f"{product}/{self.divisor}" if self.divisor else product

    def sign(self, state: str) -> str:
        return "+" if self.target == state else "-"


def _sum(model: Description, total: Sum) -> str:
    """Beside a constant, weights shrink as the population grows, as a half-saturation constant would."""
    scale = 1 / model.population if total.constant else 1.0
    terms = [f"{total.constant:g}"] if total.constant else []
    for state, weight in total.weights.items():
        name = f"{state}(t - tau)" if total.delayed else state
        terms.append(name if weight * scale == 1 else f"{weight * scale:.12g}*{name}")
    text = " + ".join(terms).replace("+ -", "- ")
    return f"({text})" if len(terms) > 1 else text


def _term(model: Description, flow: Flow, parameter: str | None = None) -> _Term:
    factors = [parameter or flow.parameter]
    if flow.weight != 1:
        factors.insert(0, f"{flow.weight:.12g}")
    if flow.parameter in model.contacts:
        if model.amplitude:
            factors.append("season")
        if model.regimes or model.change:
            factors.append("level")
        if model.lockdown:
            factors.append(f"(1 - {1 - model.lockdown.factor:.12g}*lock)")
        if model.few_cases and model.few_cases.kind == "allee":
            factors.append("(cases/(cases + few))")
        if model.few_cases and model.few_cases.kind == "cluster":
            factors.append(f"if(cases > few, 1, {1 + model.few_cases.size:.12g})")
    factors += [_sum(model, each) for each in flow.factors]
    return _Term(flow.source, flow.target, factors, _sum(model, flow.divisor) if flow.divisor else "")


def _expanded(flow: Flow) -> list[Flow]:
    """One flow for each term of its force of infection."""
    if len(flow.factors) < 2 or flow.factors[1].constant:
        return [flow]
    first, force, *rest = flow.factors
    return [
        replace(flow, factors=(first, replace(force, weights={state: 1.0}), *rest), weight=flow.weight * each)
        for state, each in force.weights.items()
    ]


def _terms(model: Description) -> list[_Term]:
    flows = model.flows
    if model.factoring != "by_flow":
        flows = [each for flow in flows for each in _expanded(flow)]
    terms = [_term(model, flow) for flow in flows]
    few = model.few_cases
    if few and few.kind in ("tracing", "treatment"):
        recovered = next(x.target for x in flows if x.source == few.state and x.parameter == "gamma")
        rate = f"{few.size * model.pace:.12g}"
        rate = f"if(cases > few, 0, {rate})" if few.kind == "tracing" else f"({rate}/(1 + cases/few))"
        terms.append(_Term(few.state, recovered, [rate, few.state]))
    return terms


def _drift(model: Description, state: str, terms: list[_Term]) -> str:
    """Under the factoring per_head, the state is taken out of all the terms that it multiplies."""
    inside, outside = [], []
    for term in terms:
        if model.factoring == "per_head" and state in term.factors:
            factors = list(term.factors)
            factors.remove(state)
            inside.append(f"{term.sign(state)} {term._replace(factors=factors).rate}")
        else:
            outside.append(f"{term.sign(state)} {term.rate}")
    if inside:
        outside.insert(0, f"{state}*({' '.join(inside).removeprefix('+ ')})")
    return " ".join(outside).removeprefix("+ ")


def _table(name: str, entries: dict[str, object]) -> list[str]:
    if not entries:
        return []
    return [f"\n{name}", *(f"{key} = {json.dumps(value)}" for key, value in entries.items())]


def _equations(model: Description, written_noises: list[str]) -> dict[str, object]:
    equations: dict[str, object] = {}
    flows, infected = _terms(model), set(model.infections[0])
    for state in model.start:
        if state in model.eliminated:
            continue
        own = {number: x for number, x in enumerate(flows, 1) if state in (x.source, x.target)}
        terms = [] if model.as_flows else [f"({_drift(model, state, list(own.values()))}) dt"]
        if state in model.state_noises:
            terms.append(f"+ sigma{state}*{state} dB{model.state_noises[state][1]}")
        for flow in model.flows:
            if flow.parameter in written_noises and state in (flow.source, flow.target):
                noise = _term(model, flow, f"sigma_{flow.parameter}")
                terms.append(f"{noise.sign(state)} {noise.rate} dW_{flow.parameter}")
        for number, term in own.items():
            if model.demographic and infected & {term.source, term.target}:
                terms.append(f"{term.sign(state)} sqrt({term.rate}) dB{number}")
        if state in model.jumping:
            terms.append(f"+ {state} dJ")
        if terms:
            equations[f"d{state}"] = " ".join(terms).removeprefix("+ ")
    return equations


def _change(model: Description, values: dict[str, float], definitions: dict[str, object]) -> list[str]:
    """Defines `level`, and returns the lines of any tables that it needs."""
    assert model.change is not None
    time, factor, end = model.change
    levels = {time / model.pace: factor} | ({end / model.pace: 1.0} if end < math.inf else {})
    if model.change_as == "series":
        series = {"t": [0, *levels], "values": [1, *levels.values()], "between": "constant"}
        return _table("[series.level]", dict(series))
    if model.change_as == "event":
        values["level"] = 1.0
        return [f"\n[[events]]\nat = {at!r}\nset = {{ level = {level} }}" for at, level in levels.items()]
    outside = " or ".join(f"t {side} {at!r}" for side, at in zip(("<", ">="), levels, strict=False))
    definitions["level"] = f"if({outside}, 1, {factor})"
    return []


def _lockdown(model: Description) -> list[str]:
    lock = model.lockdown
    assert lock is not None
    otherwise = f"if({lock.state} < {lock.off * model.population:.12g}, 0, lock)" if lock.off else "lock"
    rule = f"if({lock.state} > {lock.on * model.population:.12g}, 1, {otherwise})"
    every = 1 / model.pace
    return ["\n[[events]]", f"at = {every!r}", f"every = {every!r}", f'set = {{ lock = "{rule}" }}']


def model_file(model: Description) -> str:
    pace, degrees = model.pace, {flow.parameter: flow.degree for flow in model.flows}
    values = {x: v * pace * model.population ** (1 - degrees[x]) for x, v in model.parameters.items()}
    values |= {f"sigma{state}": sigma * math.sqrt(pace) for state, (sigma, _) in model.state_noises.items()}
    top: dict[str, object] = {"format": 1, "infections": model.infections, "whole": model.whole}
    definitions: dict[str, object] = {}
    kinds: dict[str, object] = {}
    more: list[str] = []
    starts = {state: float(f"{share * model.population:.12g}") for state, share in model.start.items()}
    for state, others in model.eliminated.items():
        total = starts.pop(state) + sum(starts[other] for other in others)
        definitions[state] = " - ".join([f"{total:.12g}", *others])
    wandering: dict[str, object] = {}
    for noise in model.noises:
        name = noise.parameter
        if noise.kind == "log_ou":
            # d(ln x) = back (ln usual - ln x) dt + sigma dB, written for x itself by Itô's formula.
            starts[name] = values[f"usual_{name}"] = float(f"{values.pop(name):.12g}")
            values |= {"back": pace / noise.time, "sigma": noise.size * math.sqrt(2 * pace / noise.time)}
            drift = f"{name}*(back*(ln(usual_{name}) - ln({name})) + sigma^2/2)"
            wandering[f"d{name}"] = f"{drift} dt + sigma*{name} dB"
            continue
        if noise.kind in ("white", "stratonovich"):
            values[f"sigma_{name}"] = noise.size * values[name] / math.sqrt(pace)
        else:
            values |= {f"spread_{name}": noise.size, f"time_{name}": noise.time / pace}
        if noise.kind != "white" or model.as_flows:
            kinds[name] = noise.kind
    if model.delay:
        values["tau"] = model.delay / pace
    if model.period:
        values["T"] = model.period / pace
    if model.amplitude:
        top["period"], definitions["season"] = "T", f"1 + {model.amplitude}*cos(2*pi*t/T)"
    if model.pulses:
        sets = [f'{s} = "{1 - p:.12g}*{s}", {v} = "{v} + {p}*{s}"' for s, v, p in model.pulses]
        more += ["\n[[events]]", 'at = "T"', 'every = "T"', f"set = {{ {', '.join(sets)} }}"]
    if model.regimes:
        factor, leaving, returning = model.regimes
        values["level"] = 1.0
        more += ["\n[regimes.usual]", f"leave = {{ other = {leaving * pace!r} }}"]
        more += ["\n[regimes.other]", f"level = {factor}", f"leave = {{ usual = {returning * pace!r} }}"]
    if model.change:
        more += _change(model, values, definitions)
    if model.lockdown:
        values["lock"] = 0.0
        more += _lockdown(model)
    if model.few_cases:
        values["few"], definitions["cases"] = model.few_cases.count, " + ".join(model.infections[0])
    if model.jumping:
        rate, low, high, compensated = model.jumps
        size = low if low == high else f"uniform({low!r}, {high!r})"
        more += _table("[jumps.J]", {"rate": rate * pace, "size": size, "compensated": compensated})
    flows: dict[str, object] = {
        f"flow{number}": f"{flow.source or ''} -> {flow.target or ''}: {flow.rate}"
        for number, flow in enumerate(_terms(model) if model.as_flows else (), 1)
    }
    written = [x.parameter for x in model.noises if x.kind == "white" and x.parameter not in kinds]
    lines = [
        *_table("", top)[1:],
        *_table("[parameters]", {name: float(f"{value:.12g}") for name, value in values.items()}),
        *_table("[start]", dict(starts)),
        *_table("[run]", {"horizon": 200 / pace, "dt": 0.02 / pace}),
        *_table("[definitions]", definitions),
        *_table("[flows]", flows),
        *_table("[equations]", _equations(model, written) | wandering),
        *_table("[noise]", kinds),
        *more,
    ]
    return "\n".join(lines) + "\n"
