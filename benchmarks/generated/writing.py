"""A composed model as the text of a model file, in its own units of people and of time."""

import json
import math

from benchmarks.generated.description import Description, Flow, Sum


def _sum(model: Description, total: Sum) -> str:
    """Beside a constant, weights shrink as the population grows, as a half-saturation constant would."""
    scale = 1 / model.population if total.constant else 1.0
    terms = [f"{total.constant:g}"] if total.constant else []
    for state, weight in total.weights.items():
        name = f"{state}(t - tau)" if total.delayed else state
        terms.append(name if weight * scale == 1 else f"{weight * scale:.12g}*{name}")
    text = " + ".join(terms).replace("+ -", "- ")
    return f"({text})" if len(terms) > 1 else text


def _rate(model: Description, flow: Flow, parameter: str | None = None) -> str:
    factors = [f"{flow.weight:.12g}"] * (flow.weight != 1) + [parameter or flow.parameter]
    if flow.parameter in model.contacts:
        factors += ["season"] * bool(model.amplitude) + ["level"] * bool(model.regimes or model.change)
    text = "*".join(factors + [_sum(model, each) for each in flow.factors])
    return text if flow.divisor is None else f"{text}/{_sum(model, flow.divisor)}"


def _table(name: str, entries: dict[str, object]) -> list[str]:
    return (
        [f"\n{name}", *(f"{key} = {json.dumps(value)}" for key, value in entries.items())] if entries else []
    )


def _equations(model: Description, written_noises: list[str]) -> dict[str, object]:
    equations: dict[str, object] = {}
    for state in model.start:
        signed = [
            ("+" if x.target == state else "-", x) for x in model.flows if state in (x.source, x.target)
        ]
        drift = " ".join(f"{sign} {_rate(model, flow)}" for sign, flow in signed).removeprefix("+ ")
        terms = [] if model.as_flows else [f"({drift}) dt"]
        if state in model.state_noises:
            terms.append(f"+ sigma{state}*{state} dB{model.state_noises[state][1]}")
        for sign, flow in signed:
            if flow.parameter in written_noises:
                terms.append(f"{sign} {_rate(model, flow, f'sigma_{flow.parameter}')} dW_{flow.parameter}")
        if state in model.jumping:
            terms.append(f"+ {state} dJ")
        if terms:
            equations[f"d{state}"] = " ".join(terms).removeprefix("+ ")
    return equations


def model_file(model: Description) -> str:
    pace, degrees = model.pace, {flow.parameter: flow.degree for flow in model.flows}
    values = {x: v * pace * model.population ** (1 - degrees[x]) for x, v in model.parameters.items()}
    values |= {f"sigma{state}": sigma * math.sqrt(pace) for state, (sigma, _) in model.state_noises.items()}
    top: dict[str, object] = {"format": 1, "infections": model.infections, "whole": model.whole}
    definitions: dict[str, object] = {}
    kinds: dict[str, object] = {}
    more: list[str] = []
    for noise in model.noises:
        name = noise.parameter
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
        time, factor = model.change[0] / pace, model.change[1]
        if model.change_as == "event":
            values["level"] = 1.0
            more += ["\n[[events]]", f"at = {time!r}", f"set = {{ level = {factor} }}"]
        elif model.change_as == "series":
            more += _table("[series.level]", {"t": [0, time], "values": [1, factor], "between": "constant"})
        else:
            definitions["level"] = f"if(t < {time!r}, 1, {factor})"
    if model.jumping:
        rate, low, high, compensated = model.jumps
        size = low if low == high else f"uniform({low!r}, {high!r})"
        more += _table("[jumps.J]", {"rate": rate * pace, "size": size, "compensated": compensated})
    flows: dict[str, object] = {
        f"flow{number}": f"{flow.source or ''} -> {flow.target or ''}: {_rate(model, flow)}"
        for number, flow in enumerate(model.flows if model.as_flows else (), 1)
    }
    starts = {state: float(f"{share * model.population:.12g}") for state, share in model.start.items()}
    written = [noise.parameter for noise in model.noises if noise.parameter not in kinds]
    lines = [
        *_table("", top)[1:],
        *_table("[parameters]", {name: float(f"{value:.12g}") for name, value in values.items()}),
        *_table("[start]", dict(starts)),
        *_table("[run]", {"horizon": 200 / pace, "dt": 0.02 / pace}),
        *_table("[definitions]", definitions),
        *_table("[flows]", flows),
        *_table("[equations]", _equations(model, written)),
        *_table("[noise]", kinds),
        *more,
    ]
    return "\n".join(lines) + "\n"
