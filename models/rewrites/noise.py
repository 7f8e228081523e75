"""Put noise on a parameter p. All the terms that hold p share that one noise.

    white          p dt becomes p dt + σ dB, read as Itô's integral. The drift must be linear in p.
    stratonovich   the same, read as Stratonovich's, so the drift gains the Wong–Zakai term.
    coloured       p becomes p exp(s z - s²/2), where z is an Ornstein–Uhlenbeck process of unit variance.
    switching      p becomes p (1 + s z), where z flips between 1 and -1.

Each keeps the mean of p. docs/noise.md compares them.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, cast, get_args

import sympy
from sympy import Expr, Symbol

from models.errors import InputError, did_you_mean, shown
from models.language import typeset
from models.language.evaluate import evaluate
from models.language.functions import Choose, Floor, Lookup, derivative, names_in
from models.language.names import latex_name, unused_name
from models.language.records import Typeset
from models.model import Domain, Model, Variable
from models.parts import Driver, Fluctuation, Kind, Output
from models.rewrites.parameters import check_may_vary, horizon_of, rounded, with_parameter
from models.symbolic.intensities import ito_correction

KINDS: tuple[Kind, ...] = get_args(Kind)
GROUP = "Noise"
_SPELLINGS = {"colored": "coloured", "ito": "white", "itô": "white"}
_DEFAULT_SPREAD = 0.5


def kind_named(written: object, name: str) -> Kind | None:
    """The kind that the user wrote for the parameter `name`, or None for `none`."""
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
    coefficients = {name: _drift_coefficients(model, name, white) for name in white}
    sensitivities = {name: _growth_sensitivity(model, name) for name in kinds}
    for name in white:
        model = _with_white_noise(model, name, kinds[name], coefficients[name], sensitivities[name])
    for name, kind in kinds.items():
        if kind == "coloured" or kind == "switching":
            model = _with_driver(model, name, kind, sensitivities[name])
    return model


def _drift_coefficients(model: Model, name: str, white: list[str]) -> dict[str, Expr]:
    """∂drift/∂parameter for each state where it is not zero. Refuses a drift that is not linear in it."""
    symbol, drift = Symbol(name), model.noise_free_drift or model.drift
    derivatives = {state: derivative(each, symbol) for state, each in drift.items()}
    coefficients = {state: each for state, each in derivatives.items() if each != 0}
    # In a condition, a floor or a series' time the parameter acts, though its derivative is zero.
    stepped = any(
        part.args[0].has(symbol) for each in drift.values() for part in each.atoms(Choose, Floor, Lookup)
    )
    offer = f"Use coloured noise on {name}, which suits any formula."
    if not coefficients and not stepped:
        raise InputError(f"{name} stands in no drift, so white noise on it has no meaning. {offer}", "noise")
    held = names_in(coefficients.values())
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
    return coefficients


def _growth_sensitivity(model: Model, name: str) -> float:
    """The largest |∂drift_i/∂parameter| / X_i near the start. It sets the default size of a noise."""
    values = {each: variable.value for each, variable in model.parameters.items()}
    instead_of_zero = sum(abs(state.value) for state in model.states.values()) / 100 or 1.0
    values |= {each: abs(state.value) or instead_of_zero for each, state in model.states.items()}
    values |= {lag.symbol.name: values[lag.state] for lag in model.lags}
    values["t"] = horizon_of(model) / 2
    rates = [
        float(evaluate(derivative(drift, Symbol(name)), values)) / values[state]
        for state, drift in model.drift.items()
    ]
    return max((abs(rate) for rate in rates if math.isfinite(rate) and rate), default=1.0)


def _noise_parameter(model: Model, name: str, prefix: str, letter: str, about: str, value: float) -> Variable:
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


def _with_white_noise(
    model: Model, name: str, kind: Kind, coefficients: Mapping[str, Expr], sensitivity: float
) -> Model:
    # The default σ spreads the logarithm of a state by 0.4 in the time in which the parameter moves it by 1.
    rate = max(abs(model.parameters[name].value) * sensitivity, 1 / horizon_of(model))
    size = rounded(0.4 * math.sqrt(rate) / sensitivity)
    about = "white noise on" if kind == "white" else "Stratonovich noise on"
    model, sigma = with_parameter(model, _noise_parameter(model, name, "sigma", "σ", about, size))
    noise = unused_name(f"dB_{name}", model.noises)
    terms = {state: {noise: sigma * coefficient} for state, coefficient in coefficients.items()}
    added = dict.fromkeys(terms, sympy.S.Zero)
    if kind == "stratonovich":
        added = {state: ito_correction(state, terms) for state in terms}
    lags = typeset.lag_names(model.lags)

    def lines(written: tuple[Typeset, ...], ito: bool) -> tuple[Typeset, ...]:
        """The typeset equations with the new noise, in Itô form or in the noise's own calculus."""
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


def _with_driver(
    model: Model, name: str, kind: Literal["coloured", "switching"], sensitivity: float
) -> Model:
    own, horizon = model.parameters[name], horizon_of(model)
    spread_of = _noise_parameter(model, name, "spread", "s", "spread of", _DEFAULT_SPREAD)
    if kind == "switching":  # past 1 the parameter would change its sign
        spread_of = replace(spread_of, domain=Domain(0.0, 1.0), slider=(0.0, 1.0))
    model, spread = with_parameter(model, spread_of)
    # The default correlation time is the parameter's own time scale, within 1% to 10% of the horizon.
    time_scale = 1 / (abs(own.value) * sensitivity or 1.0)
    slow = rounded(min(max(time_scale, horizon / 100), horizon / 10))
    time_of = replace(
        _noise_parameter(model, name, "time", "τ", "correlation time of", slow),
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
        definitions=(*model.definitions, *_typeset_driver(name, kind)),
    )


def _typeset_driver(name: str, kind: str) -> tuple[Typeset, Typeset]:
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
