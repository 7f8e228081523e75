"""Files as people save and type them."""

import pytest

from models import catalogue, editing
from models.errors import InputError
from models.numbers import figure, parse_number
from models.reader import WITHDRAWN, read_model
from models.text import decode
from tests.models.samples import SIRS

TYPED = SIRS.replace("noisy contact rate", "“noisy” contact rate, café")


def meaning(model):
    return model.drift, model.diffusion, model.variables, model.infections, model.title


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_any_encoding_and_line_end_gives_the_same_text(encoding, ending):
    assert decode(TYPED.replace("\n", ending).encode(encoding)) == TYPED


def test_a_stray_byte_does_not_spoil_a_utf8_file():
    assert decode("β₁ = 1 # γ caf".encode() + b"\xe9") == "β₁ = 1 # γ café"


@pytest.mark.parametrize(
    ("title", "encoding"), [("Модель", "cp1251"), ("传染病模型", "gbk"), ("감염병 모형", "cp949")]
)
def test_another_code_page_is_refused_and_not_misread(title, encoding):
    with pytest.raises(InputError, match="in UTF-8"):
        decode(SIRS.replace("SIRS", title).encode(encoding))


def test_a_binary_file_is_refused():
    with pytest.raises(InputError, match="not a text file"):
        decode(b"PK\x03\x04\x14\x00\x00\x00\x08\x00\x81\x8d\x90")


def curled(text, opening, closing):
    parts = text.split('"')
    return "".join(part + (opening, closing)[i % 2] for i, part in enumerate(parts[:-1])) + parts[-1]


@pytest.mark.parametrize(
    "text",
    [
        curled(SIRS, "“", "”"),
        curled(SIRS, "„", "“"),
        curled(SIRS, "‘", "’"),
        curled(SIRS, '"', "”").replace(', about = "contact rate”', ', about = "contact rate"'),
        SIRS.replace("beta1", "β₁").replace("gamma", "γ").replace("sigma", "σ").replace("tau", "τ"),
        SIRS.replace(" - ", " − ").replace("*", "×"),
        SIRS.replace(" = ", "\u00a0=\u00a0"),
        SIRS.replace("dS =", "dS(t) =").replace("gamma = 0.2", 'gamma = "1/5"'),
        f"```toml\n{SIRS}```\n",
        "\ufeff" + SIRS.replace("\n", " \t\r\n"),
    ],
)
def test_typography_does_not_change_a_model(text):
    assert meaning(read_model(text)) == meaning(read_model(SIRS))


def test_curly_quotes_inside_text_stay_as_typed():
    assert read_model(TYPED).title == "SIRS with a “noisy” contact rate, café"


def test_a_unicode_minus_in_a_value_is_a_minus():
    assert read_model(SIRS.replace("0.3", "−3e−1")).parameters["sigma"].value == -0.3


@pytest.mark.parametrize("name", catalogue.published())
def test_editing_a_published_equation_withdraws_its_theorems(name):
    text = catalogue.load(name).text
    edited = read_model(text.replace('dR = "', 'dR = "0.01*S dt + '))
    assert not edited.theorems
    assert not any(preset.printed for preset in edited.presets.values())
    assert edited.notices == (WITHDRAWN,)
    restyled = read_model(
        text.replace('title = "', 'title = "My ').replace(") dt", ")*dt").replace("dB1", "dB_1")
    )
    assert len(restyled.theorems) == len(catalogue.load(name).theorems) > 0


def test_swapping_the_incidence_changes_one_line():
    model = catalogue.load("general-incidence")
    assert set(model.alternatives["f(I)"]) >= {"bilinear", "saturated", "non-monotone"}
    text = editing.set_definition(model.text, "f(I)", "beta*I")
    changed = [new for old, new in zip(model.text.split("\n"), text.split("\n"), strict=True) if old != new]
    assert changed == ['"f(I)" = "beta*I"']
    assert not read_model(text).theorems


@pytest.mark.parametrize("table", ["", "[parameters]\n# mine\nβ = 2\n"])
def test_adding_a_parameter_keeps_the_rest(table):
    text = editing.add_parameter(f'format = 1\n{table}[start]\nX = 1\n[equations]\ndX = "k*X dt"\n', "k")
    assert "k" in read_model(text).parameters
    assert ("# mine" in text) == bool(table)


@pytest.mark.parametrize(
    ("text", "value"),
    [("0,5", 0.5), (" 1e-4 ", 1e-4), ("−2", -2), ("0,125", 0.125), ("1,5E3", 1500), (".5", 0.5)],
)
def test_numbers_as_typed(text, value):
    assert parse_number(text, "beta") == value


@pytest.mark.parametrize(
    "given", ["", "abc", "nan", "inf", "1e999", "1,000", "1.000,5", "1_0", True, None, 10**400]
)
def test_what_is_not_plainly_a_finite_number_is_refused(given):
    with pytest.raises(InputError, match="beta"):
        parse_number(given, "beta")


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1.2, "1.20"),
        (-0.4251, "−0.425"),
        (-1555.59, "−1556"),
        (99.96, "100"),
        (1e-5, "1e−5"),
        (2.5e9, "2.5e9"),
    ],
)
def test_figures_in_sentences(value, text):
    assert figure(value) == text
