"""Whatever is posted to whichever route, the answer is never 500."""

import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from components.contents import PANELS
from epinoise.server import routes
from epinoise.server.settings import Settings
from epinoise.server.site import create_app

WORDS = [
    *(
        "view",
        "scenario",
        "link",
        "tab",
        "options",
        "pins",
        "carry",
        "asked",
        "edited",
        "text",
        "name",
        "known",
    ),
    *("model", "model_text", "preset", "parameters", "start", "following", "noise", "interventions", "whole"),
    *("observe", "data", "fit", "times", "values", "free", "change", "lesson", "beta", "S", "white", "sis"),
    *PANELS,
]
ATOMS = st.one_of(
    st.sampled_from([None, True, 0, -1, 0.5, 1e308, 10**30, float("nan"), "", "\ud800", "<b>", "1/0"]),
    st.sampled_from(WORDS),
)
JUNK = st.recursive(
    ATOMS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=3),
    max_leaves=6,
)
JUNK_FIELDS = st.dictionaries(st.sampled_from(WORDS), JUNK, max_size=2)
SCENARIO = {"model": "sis", "paths": 16, "horizon": 1}
QUICK = settings(
    max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


@pytest.fixture(scope="module")
def app():
    return create_app(Settings(max_work=1e6, max_sweep_work=1e6, max_sweep_points=100))


def post(app, route, body, kind="application/json"):
    answer = app.server.test_client().post(f"/{route}", data=body, content_type=kind)
    assert answer.status_code < 500, body
    return answer


@st.composite
def nearly_right(draw):
    """A valid request, with junk at one level of it."""
    junk = [{}, {}, {}]
    junk[draw(st.integers(0, 2))] = draw(JUNK_FIELDS)
    return {"view": {"scenario": SCENARIO | junk[2]} | junk[1]} | junk[0]


@pytest.mark.parametrize("route", [each for each in routes.COMPUTING if each != routes.UPLOAD])
@QUICK
@given(data=st.data())
def test_a_route_answers_or_refuses(app, route, data):
    valid = JUNK_FIELDS.map(lambda junk: SCENARIO | junk) if route.startswith("api") else nearly_right()
    post(app, route, json.dumps(data.draw(valid | JUNK)))


@QUICK
@given(choices=JUNK, file=st.binary(max_size=40) | st.sampled_from([b"PK\x03\x04", b"day,cases\n1,2\n2,x\n"]))
def test_an_upload_is_read_or_refused(app, choices, file):
    post(app, routes.UPLOAD, json.dumps(choices).encode() + b"\n" + file, "application/octet-stream")
