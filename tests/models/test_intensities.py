"""A parameter of a noise is an intensity only if its part in the drift is due to that noise."""

import pytest

from models.reader import read_model

PARAMETERS = "b = 0.3, g = 0.2, theta = 0.5, tau = 2, a = 0.4, v = 0.6, s = 0.7"


def intensities(**equations):
    starts = ", ".join(f"{key[1:]} = 0.1" for key in equations)
    rows = "".join(f'{key} = "{text}"\n' for key, text in equations.items())
    head = f'format = 1\ninfections = ["I"]\nparameters = {{ {PARAMETERS} }}\nstart = {{ {starts} }}'
    return read_model(f"{head}\n[equations]\n{rows}").intensities


def sis(contact):
    return f"({contact}*(1 - I) - g)*I dt"


@pytest.mark.parametrize(
    ("contact", "dx"),
    [
        # For a normal x, E exp(x) = exp(mean + variance/2) and E x² = mean² + variance.
        ("b*exp(x - v/2)", "-theta*x dt + sqrt(2*theta*v) dB"),
        ("b*exp(x - v/(2*theta))", "-theta*x dt + sqrt(2*v) dB"),
        ("exp(x)", "theta*(log(b) - v/2 - x) dt + sqrt(2*theta*v) dB"),
        ("x", "(theta*(log(b) - v/2 - log(x)) + theta*v)*x dt + sqrt(2*theta*v)*x dB"),
        ("(b + x^2 - v)", "-theta*x dt + sqrt(2*theta*v) dB"),
    ],
)
def test_a_variance_in_a_correction_that_keeps_the_mean_is_an_intensity(contact, dx):
    assert intensities(dI=sis(contact), dx=dx) == ("v",)


@pytest.mark.parametrize(
    "equations",
    [
        {"dI": f"{sis('b')} - s^2/2*I dt + s*I dB"},
        {"dI": f"{sis('b')} + s^2*I dt + s*I dB"},
        {"dI": "(b*exp(-s^2*tau/2)*I(t - tau) - g*I) dt + s*I dB"},
        {"dI": sis("b*exp(x - s^2*t/2)"), "dx": "s dB"},
        {
            "dS": "(g*I - b*S*I + s^2/2*S*I*(I - S)) dt - s*S*I dB",
            "dI": "(b*S*I - g*I + s^2/2*S*I*(S - I)) dt + s*S*I dB",
        },
    ],
)
def test_a_square_that_is_due_to_the_noise_is_an_intensity(equations):
    assert intensities(**equations) == ("s",)


@pytest.mark.parametrize(
    "equations",
    [
        {"dI": "(a^2*y*(1 - I) - g*I) dt + 0.1*a*I dB", "dy": "(I*(1 - y) - b*y) dt"},
        {"dI": f"{sis('a^2')} + 0.1*a*I dB"},
        {"dI": f"{sis('a^2')} + a*I dB"},
        {"dI": "(b*(1 - I) - a^2)*I dt + 0.1*a*I dB"},
        {"dI": "((1 - exp(-a^2*I))*(1 - I) - g*I) dt + a*I dB"},
        {"dI": sis("a^2*exp(x)"), "dx": "-theta*x dt + 0.1*a dB"},
        {"dI": sis("b*exp(x)"), "dx": "-theta*x dt + sqrt(g) dB"},
        {"dI": sis("x"), "dx": "theta*(b - x) dt + sqrt(b) dB"},
    ],
)
def test_a_rate_that_also_scales_a_noise_is_no_intensity(equations):
    assert intensities(**equations) == ()
