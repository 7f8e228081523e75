"""Put noise on a parameter. Each kind keeps the parameter's mean, and has one source for all its terms."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, cast, get_args

import sympy
from sympy import Expr, Symbol

from models.errors import InputError, did_you_mean, shown
from models.language import typeset
from models.language.evaluate import evaluate
from models.language.functions import Choose, Floor, Lookup, names_in
from models.language.names import latex_name
from models.language.records import Typeset
from models.model import Domain, Model, Variable
from models.parts import Driver, Fluctuation, Kind, Output
from models.rewrites.parameters import check_may_vary, horizon_of, rounded, with_parameter
from models.symbolic.flow_inference import unused
from models.symbolic.intensities import ito_correction

KINDS: tuple[Kind, ...] = get_args(Kind)
GROUP = "Noise"
_SPELLINGS = {"colored": "coloured", "ito": "white", "itô": "white"}
_FIRST_SPREAD = 0.5


def kind_named(written: object, name: str) -> Kind | None:
    """None for `none`."""
    kind = written.strip().lower() if isinstance(written, str) else ""
    kind = _SPELLINGS.get(kind, kind)
    if kind not in (*KINDS, "none"):
        raise InputError(
            f"The noise on {name} must be {', '.join(KINDS)} or none, not {shown(written)}."
            f"{did_you_mean(kind, KINDS)}",
            "noise",
        )
    return None if kind == "none" else cast(Kind, kind)


def with_noise(model: Model, kinds: Mapping[str, Kind]) -> Model:
    """White kinds come first, so that a coloured parameter also reaches the terms that they add."""
    white = [name for name, kind in kinds.items() if kind in ("white", "stratonovich")]
    for name in kinds:
        check_may_vary(model, name, "noise")
    slopes = {name: _slopes(model, name, white) for name in white}
    reaches = {name: _reach(model, name) for name in kinds}
    for name in white:
        model = _white(model, name, kinds[name], slopes[name], reaches[name])
    for name, kind in kinds.items():
        if kind == "coloured" or kind == "switching":
            model = _driven(model, name, kind, reaches[name])
    return model


def _slopes(model: Model, name: str, white: list[str]) -> dict[str, Expr]:
    """What multiplies the parameter in each state's drift."""
    symbol, drift = Symbol(name), model.noise_free_drift or model.drift
    slopes = {state: slope for state, each in drift.items() if (slope := each.diff(symbol)) != 0}
    stepped = any(
        part.args[0].has(symbol) for each in drift.values() for part in each.atoms(Choose, Floor, Lookup)
    )
    offer = f"Use coloured noise on {name}, which suits any formula."
    if not slopes and not stepped:
        raise InputError(f"{name} stands in no drift, so white noise on it has no meaning. {offer}", "noise")
    held = names_in(slopes.values())
    if stepped or name in held:
        raise InputError(
            f"The drift is not linear in {name}, so white noise on it has no meaning: only a multiple of "
            f"white noise can be integrated. {offer}",
            "noise",
        )
    if others := [other for other in white if other in held]:
        raise InputError(
            f"{name} and {others[0]} multiply each other, and a product of two white noises has no meaning. "
            f"{offer}",
            "noise",
        )
    return slopes


def _reach(model: Model, name: str) -> float:
    """The most that a unit of the parameter adds to a state's growth per head, near the start."""
    values = {each: variable.value for each, variable in model.parameters.items()}
    few = sum(abs(state.value) for state in model.states.values()) / 100 or 1.0
    values |= {each: abs(state.value) or few for each, state in model.states.items()}
    values |= {lag.symbol.name: values[lag.state] for lag in model.lags}
    values["t"] = horizon_of(model) / 2
    rates = (float(evaluate(each.diff(Symbol(name)), values)) / values[x] for x, each in model.drift.items())
    return max((abs(rate) for rate in rates if math.isfinite(rate) and rate), default=1.0)


def _variable(model: Model, name: str, prefix: str, letter: str, about: str, value: float) -> Variable:
    own = model.parameters[name].symbol.replace("_", "")
    slider = (0.0, rounded(5 * value))
    return Variable(
        f"{prefix}_{name}",
        value,
        f"{letter}_{own}",
        f"{about} {own}",
        "",
        GROUP,
        Domain(0.0),
        slider,
        "linear",
    )


def _white(model: Model, name: str, kind: Kind, slopes: Mapping[str, Expr], reach: float) -> Model:
    # Enough to spread the logarithm of a state by 0.4 in the time that the parameter needs to change it by 1.
    rate = max(abs(model.parameters[name].value) * reach, 1 / horizon_of(model))
    size = rounded(0.4 * math.sqrt(rate) / reach)
    about = "white noise on" if kind == "white" else "Stratonovich noise on"
    model, sigma = with_parameter(model, _variable(model, name, "sigma", "σ", about, size))
    noise = unused(f"dB_{name}", model.noises)
    terms = {state: {noise: sigma * slope} for state, slope in slopes.items()}
    added = {x: ito_correction(x, terms) if kind == "stratonovich" else sympy.S.Zero for x in terms}
    lags = typeset.lag_names(model.lags)

    def lines(written: tuple[Typeset, ...], ito: bool) -> tuple[Typeset, ...]:
        joint = r" \circ " if kind == "stratonovich" and not ito else r"\,"
        each = dict(zip(model.states, written, strict=True))
        for state, row in terms.items():
            term = typeset.signed_term(row[noise], lags) + joint + typeset.differential(noise)
            each[state] = replace(each[state], noise=f"{each[state].noise} {term}".strip())
            if ito and added[state] != 0:
                drift = rf"{each[state].drift} {typeset.signed_term(added[state], lags)}\,\mathrm{{d}}t"
                each[state] = replace(each[state], drift=drift)
        return tuple(each.values())

    converted = bool(model.ito_form) or kind == "stratonovich"
    return replace(
        model,
        drift={state: drift + added.get(state, 0) for state, drift in model.drift.items()},
        diffusion={state: {**row, **terms.get(state, {})} for state, row in model.diffusion.items()},
        noises=(*model.noises, noise),
        intensities=(*model.intensities, sigma.name),
        fluctuations=(*model.fluctuations, Fluctuation(name, kind, sigma.name, noise=noise)),
        equations=lines(model.equations, ito=False),
        ito_form=lines(model.ito_form or model.equations, ito=True) if converted else (),
    )


def _driven(model: Model, name: str, kind: Literal["coloured", "switching"], reach: float) -> Model:
    own, horizon = model.parameters[name], horizon_of(model)
    spread_of = _variable(model, name, "spread", "s", "spread of", _FIRST_SPREAD)
    if kind == "switching":  # past 1 the parameter would change its sign
        spread_of = replace(spread_of, domain=Domain(0.0, 1.0), slider=(0.0, 1.0))
    model, spread = with_parameter(model, spread_of)
    slow = rounded(min(max(1 / (abs(own.value) * reach or 1.0), horizon / 100), horizon / 10))
    time_of = replace(
        _variable(model, name, "time", "τ", "correlation time of", slow),
        unit=model.time_unit,
        domain=Domain(0.0, low_open=True),
        slider=(slow / 100, slow * 100),
        scale="log",
    )
    model, time = with_parameter(model, time_of)
    mean, z = Symbol(name), Symbol(f"z({name})")
    value = mean * (sympy.exp(spread * z - spread**2 / 2) if kind == "coloured" else 1 + spread * z)
    driver = Driver(z, kind, time)
    model = model.substituted({mean: value})
    plotted = Output(name, value, own.symbol, f"{own.about or name}, as it fluctuates", own.unit)
    return replace(
        model,
        drivers=(*model.drivers, driver),
        intensities=(*model.intensities, spread.name),
        fluctuations=(*model.fluctuations, Fluctuation(name, kind, spread.name, time.name, driver=driver)),
        outputs={**model.outputs, name: plotted},
        definitions=(*model.definitions, *_described(name, kind)),
    )


def _described(name: str, kind: str) -> tuple[Typeset, Typeset]:
    own = latex_name(name)
    s, tau, z = (f"{letter}_{{{own}}}" for letter in ("s", r"\tau", "z"))
    if kind == "switching":
        flips = rf"\pm 1,\;\text{{flipping at the rate}}\;\frac{{1}}{{2{tau}}}"
        return Typeset(f"{own}(t)", rf"{own}\,(1 + {s}\,{z})"), Typeset(z, flips)
    return (
        Typeset(f"{own}(t)", rf"{own}\,\exp({s}\,{z} - {{{s}}}^{{2}}/2)"),
        Typeset(
            rf"\mathrm{{d}}{z}",
            rf"-\frac{{{z}}}{{{tau}}}\,\mathrm{{d}}t + \sqrt{{\frac{{2}}{{{tau}}}}}\,\mathrm{{d}}W_{{{own}}}",
        ),
    )
