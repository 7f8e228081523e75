import time

import pytest

from models import limits
from models.deadline import time_limit
from models.errors import LimitError, ModelError
from models.reader import read_model
from tests.models.samples import SIRS, with_equation


def fault(text):
    with pytest.raises(ModelError) as caught:
        read_model(text)
    return caught.value


@pytest.mark.parametrize(
    ("equation", "culprit", "words"),
    [
        ("(beta1SI - gamma*I) dt", "beta1SI", "write beta1*S*I"),
        ("(β₁SI - gamma*I) dt", "β₁SI", "write beta1*S*I"),
        ("(beta1*S*I - gama*I) dt", "gama", "Did you mean 'gamma'?"),
        ("(beta1*s*I) dt", "s*I", "Did you mean 'S'? Names are case-sensitive"),
        ("beta1*S*I - gamma*I", "beta1", "missing its dt"),
        ("beta1*S*I - gamma*I dt", "beta1", "goes in brackets"),
        ("gamma*I dt + sigma*I", "sigma", "missing its dt"),
        ("0,5*I dt", "0,5", "Write 0.5"),
        ("exp(0,5)*I dt", "0,5", "decimal comma"),
        ("max(0,5, I) dt", "0,5", "decimal comma"),
        ("S/R I dt", "I dt", "ambiguous"),
        ("(S*I dt", "(", "never closed"),
        ("S*I) dt", ")", "closes nothing"),
        ("S* dt + ", "", "is needed where the expression ends"),
        ("I dt dB1", "dB1", "only one of dt and dB"),
        ("I/dt", "dt", "divided by dt"),
        ("I dt + sqrt(dB1) dt", "dB1", "only as a factor"),
        ("I dt + sigma*I db1", "db1", "dB1"),
        ("I(t + 1) dt", "I(", "future"),
        ("I(t - S) dt", "I(", "t - delay"),
        ("S(0)*I dt", "S(", "S(t - delay)"),
        ("gamma(t)*I dt", "gamma", "constant, not a function"),
        ("sine(t) dt", "sine", "Did you mean 'sin'?"),
        ("I/(2 - 2) dt", "2 - 2", "divides by zero"),
        ("log(-1) dt", "log", "no value"),
        ("R0*I dt", "R0", "Move it to [definitions]"),
        ("mean(S) dt", "mean", "cannot use mean()"),
        ("I dt + I∘dB1", "∘", "stratonovich"),
        ("__import__('os') dt", "'os", "has no meaning"),
        ("I.real dt", ".real", "has no meaning"),
    ],
)
def test_a_fault_in_an_equation_has_its_cause_line_and_column(equation, culprit, words):
    error = fault(with_equation(equation))
    assert words in error.cause
    assert error.line == 21
    assert error.quote[error.column - 1 :].startswith(culprit or '"')


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("format = 1\n", "", 1, "format = 1"),
        ("format = 1", "format = 2", 1, "newer epinoise"),
        ("title =", "titel =", 2, "Did you mean 'title'?"),
        ('["I"]', '["J"]', 3, "not a state"),
        ('["I"]', '["I", ["I", "R"]]', 3, "listed twice"),
        ("value = 0.5", "value = 0,5", 6, "decimal comma"),
        ("value = 0.5", "value = 3", 6, "at least 0 and at most 2, not 3"),
        ("min = 0", "minimum = 0", 6, "Did you mean 'min'?"),
        ("max = 2", "slider = [0, 0,5]", 6, "two numbers"),
        ("gamma = 0.2", "gamma = 0,2", 7, "decimal comma"),
        ("gamma = 0.2", 'gamma = "0,2"', 7, "decimal comma"),
        ("gamma = 0.2", "gamma = .2", 7, "digit on both sides"),
        ("gamma = 0.2", "gamma = 1/tau", 7, "double quotes"),
        ("gamma = 0.2", "gamma = nan", 7, "finite number"),
        ("gamma = 0.2", "gamma = true", 7, "must be a number"),
        ("gamma = 0.2", 'gamma = "fast"', 7, "must be a number, not 'fast'"),
        ("gamma = 0.2", "gamma = 0.2\nγ = 0.3", 7, "declared twice"),
        ("sigma = 0.3", "gamma = 0.3", 8, "given twice"),
        ("sigma = 0.3", "t = 0.3", 8, "reserved for time"),
        ("tau = 30", "tau = -1", 9, "delay tau must be at least 0"),
        ("tau = 30", 'tau = 30\ninfections = ["I"]', 10, "belongs at the top"),
        ("I = 0.01", "I = -0.01", 13, "cannot start below 0"),
        ("R = 0\n", "R = 0\nV = 0\n", 15, "V has no equation"),
        ("gamma*I(t - tau)", "2*waning", 17, "defined by itself"),
        ("dR =", "dQ =", 22, "'Q' is not a state"),
        ('waning) dt"', "waning) dt", 22, "never closed"),
        ("beta1/gamma", "R0 + 1", 25, "defined by itself"),
        (
            "[quantities]",
            "[regimes.dry]\nleave = { wet = 1 }\n[quantities]",
            25,
            "'wet' is not another regime",
        ),
        ("[quantities]", "[regimes.dry]\ntau = 1\n[quantities]", 25, "cannot change the delay"),
        ("[quantities]", "[presets.hot]\nset = { beta1 = 9 }\n[quantities]", 25, "at most 2"),
    ],
)
def test_a_fault_in_a_table_has_its_cause_and_line(old, new, line, words):
    error = fault(SIRS.replace(old, new))
    assert words in error.cause
    assert error.line == line


def test_an_unknown_name_is_offered_as_a_parameter():
    assert fault(with_equation("κ*I dt")).unknown == "kappa"


def many_states(count):
    start = "".join(f"X{i} = 1\n" for i in range(count))
    equations = "".join(f'dX{i} = "(X{(i + 1) % count} - X{i}) dt + 0.1*X{i} dB{i}"\n' for i in range(count))
    return f"format = 1\n[start]\n{start}[equations]\n{equations}"


def doubling(body, levels):
    chain = "".join(f'd{i} = "{body.replace("x", f"d{i + 1}")}"\n' for i in range(levels))
    return with_equation("d0 dt").replace("[definitions]", f'[definitions]\n{chain}d{levels} = "S"')


TOO_LARGE = {
    "a tower of numbers": with_equation("9^9^9 dt"),
    "a huge power": with_equation("(S + I)^1000000 dt"),
    "powers of powers": with_equation("((2*S)^64)^64 dt"),
    "a power through a logarithm": with_equation("exp(1000000*1000000*log(2*S)) dt"),
    "a tower of symbols": with_equation("2^2^2^2^2^2^S dt"),
    "a tower of exponentials": with_equation("exp(exp(exp(exp(S)))) dt"),
    "a huge number": with_equation("1e999 dt"),
    "brackets": with_equation("(" * 2000 + "S" + ")" * 2000 + " dt"),
    "signs": with_equation("-" * 2000 + "S dt"),
    "a long expression": with_equation("S + " * 5000 + "S dt"),
    "definitions that double": doubling("sin(x) + cos(x)", 19),
    "a chain of definitions": doubling("1/(1 + x)", 150),
    "maxima that double": with_equation("max(1, " * 25 + "S" + ")" * 25 + " dt"),
    "delays": with_equation(" + ".join(f"I(t - {n}) dt" for n in range(1, 40))),
    "states": many_states(limits.STATES + 1),
    "a long file": SIRS + "#" * limits.FILE_CHARACTERS,
    "nested lists": SIRS + "x = " + "[" * 5000 + "]" * 5000,
    "a dotted key": SIRS + "a." * 20000 + "a = 1",
    "digits": SIRS + "x = " + "9" * 5000,
}


@pytest.mark.parametrize("kind", TOO_LARGE)
def test_a_model_past_a_limit_is_refused_by_that_limit(kind):
    error = fault(TOO_LARGE[kind])
    assert isinstance(error, LimitError)
    assert "seconds" not in error.cause


def test_the_largest_number_of_states_is_read():
    assert len(read_model(many_states(limits.STATES)).noises) == limits.STATES


def test_the_time_limit_stops_work_that_catches_exceptions():
    end, finished = time.monotonic() + 20, False
    with pytest.raises(LimitError, match=r"0\.05 seconds"), time_limit(0.05):
        while time.monotonic() < end:
            try:
                sum(range(100))
            except Exception:
                continue
        finished = True
    assert not finished
