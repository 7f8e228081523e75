"""What epinoise relies on in other libraries beyond their documented interfaces, numba apart.

A failure here follows an upgrade of the library. Each message names the code that has to be adapted.
"""

import inspect
import json
import os
import re
import socket
from importlib.resources import files
from multiprocessing.connection import Connection
from pathlib import Path
from types import SimpleNamespace

import pytest
import sympy
from dash import html
from sympy.printing.str import StrPrinter

from components.figures.fonts import FONTS, font_file
from components.page import bundles
from components.page.app import build_app
from components.page.plotly_bundle import TRACES, trimmed
from components.widgets import Widget
from models.language.functions import Choose, Floor, Lookup, Table
from simulation.limits import PAGE
from tests.components.helpers import nodes

ASSETS = Path(__file__).parents[2] / "assets"
# The private names of plotly.js, and the file that uses each. tests/browser checks what they mean.
PLOTLY_PROPERTIES = {
    "_fullLayout": "page/canvas.mjs",
    "_length": "page/canvas.mjs",
    "_offset": "page/canvas.mjs",
    "r2l": "page/canvas.mjs",
    "d2l": "page/canvas.mjs",
    "_fullData": "page/takeaway.js",
}
PLOTLY_CLASSES = {
    "js-plotly-plot": "page/takeaway.js",
    "scatterlayer": "page/plots.css",
    "annotation": "page/plots.css",
    "hoverlayer": "page/plots.css",
    "shape-group": "page/plots.css",
}


@pytest.fixture(scope="module")
def client():
    return build_app(PAGE).server.test_client()


@pytest.fixture(scope="module")
def scripts(client):
    """The addresses of the page's scripts, in order."""
    return re.findall(r'<script src="([^"]+)"', client.get("/").text)


def served(client, scripts, part):
    addresses = [address for address in scripts if part in address]
    assert len(addresses) == 1, f"components/page/bundles.py: the page loads {addresses} for {part}"
    return client.get(addresses[0]).text


def test_dash_writes_a_component_as_namespace_type_and_props():
    expected = {"namespace": "dash_html_components", "type": "P", "props": {"children": "text"}}
    assert html.P("text").to_plotly_json() == expected, "assets/page/regions.js draws this form"
    assert Widget("Any").to_plotly_json().keys() == expected.keys(), "components/widgets.py imitates it"


def test_dash_serves_a_layout_with_widgets_in_it(client):
    drawn = {node["type"] for node in nodes(json.loads(client.get("/_dash-layout").text))}
    assert {"Region", "Status"} <= drawn, "components/widgets.py: a Widget is no Dash component"


@pytest.mark.parametrize("name", ["react", "react-dom"])
def test_dash_ships_react_19_and_the_page_loads_no_other(client, scripts, name):
    shipped = [each.name for each in (files("dash") / "deps").iterdir()]
    assert any(each.startswith(f"{name}@19") for each in shipped), "components/page/bundles.py serves it"
    assert '"19.' in served(client, scripts, bundles.addresses()[name])
    assert not [each for each in scripts if f"/{name}@" in each], "components/page/bundles.py replaces it"


def test_the_script_tags_of_dash_are_as_the_page_rewrites_them(scripts):
    where = "components/page/bundles.py"
    assert not [each for each in scripts if "polyfill" in each or "dash_table" in each], where
    modules = [each for each in scripts if ".mjs" in each]
    assert modules and all(each.endswith(".mjs") for each in modules), f"{where}: a module would run twice"
    assert any(each.startswith("/_dash-component-suites/") for each in scripts), (
        "epinoise/server/routes.py names the place of Dash's scripts"
    )


def test_dash_marks_its_loading_text_with_a_class(client, scripts):
    assert '"_dash-loading"' in served(client, scripts, "dash_renderer"), "assets/page/base.css styles it"


def test_mantine_is_on_the_window(client, scripts):
    bundle = served(client, scripts, "dash_mantine_components.")
    assert "window.MantineCore=" in bundle, "assets/page/page.mjs and the other scripts read it"


def test_plotly_is_cut_to_a_third_unless_it_is_laid_out_otherwise():
    whole = (files("plotly") / "package_data/plotly.min.js").read_text("utf-8")
    cut = trimmed(whole)
    assert len(cut) < len(whole) / 3, "components/page/plotly_bundle.py no longer recognises the bundle"
    assert set(re.findall(r'moduleType:"trace",name:"(\w+)"', cut)) == {"scatter", *TRACES}
    other = whole.replace(".register([", ".register( [")
    assert trimmed(other) == other


@pytest.mark.parametrize("name", PLOTLY_PROPERTIES)
def test_plotly_sets_the_private_properties_that_the_page_reads(name):
    assert name in (ASSETS / PLOTLY_PROPERTIES[name]).read_text("utf-8"), "it can leave the list"
    is_set = f".{name}=".encode() in bundles.script("plotly")
    assert is_set, f"assets/{PLOTLY_PROPERTIES[name]} reads {name}"


@pytest.mark.parametrize("name", PLOTLY_CLASSES)
def test_plotly_has_the_classes_that_the_page_selects(name):
    assert f".{name}" in (ASSETS / PLOTLY_CLASSES[name]).read_text("utf-8"), "it can leave the list"
    # Plotly names a trace's layer after its module.
    written = '+"layer"' if name == "scatterlayer" else f'"{name}"'
    is_there = written.encode() in bundles.script("plotly")
    assert is_there, f"assets/{PLOTLY_CLASSES[name]} selects .{name}"


def test_the_scripts_read_no_private_property_that_is_not_listed():
    for path in ASSETS.rglob("*js"):
        for name in re.findall(r"(?<=\.)_[a-zA-Z]\w*", path.read_text("utf-8")):
            assert PLOTLY_PROPERTIES.get(name) == path.relative_to(ASSETS).as_posix(), (name, path)


@pytest.mark.parametrize("name", FONTS)
def test_the_fonts_are_where_their_packages_kept_them(name):
    assert font_file(name).is_file(), "components/figures/fonts.py names this file"


@pytest.fixture
def gunicorn():
    """A master and a worker as the hooks are given them. Neither is started."""
    base = pytest.importorskip("gunicorn.app.base")
    from gunicorn.arbiter import Arbiter
    from gunicorn.workers.gthread import ThreadWorker

    class Application(base.Application):
        def load_config(self):
            pass

        def load(self):
            return "the WSGI application"

    application = Application(prog="test")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "environ", dict(os.environ))  # the master writes to it
        arbiter = Arbiter(application)
    worker = ThreadWorker(1, os.getpid(), [], application, 30, application.cfg, arbiter.log)
    yield SimpleNamespace(application=application, arbiter=arbiter, worker=worker)
    worker.tmp.close()


def test_gunicorn_gives_its_hooks_the_attributes_that_they_read(gunicorn):
    where = "epinoise/server/gunicorn_config.py"
    for name in "app", "num_workers", "LISTENERS", "WORKERS":
        assert hasattr(gunicorn.arbiter, name), f"{where} reads arbiter.{name}"
    for name in "age", "cfg", "max_requests", "nr", "pid", "ppid", "sockets":
        assert hasattr(gunicorn.worker, name), f"{where} reads worker.{name}"
    for name in "metrics_row", "fork_server":
        assert not hasattr(gunicorn.worker, name), f"{where} would overwrite worker.{name}"
    assert gunicorn.arbiter.app.wsgi() == "the WSGI application", where


def test_gunicorn_loads_a_configuration_from_a_module(gunicorn, tmp_path, monkeypatch):
    (tmp_path / "some_configuration.py").write_text("workers = 7")
    monkeypatch.syspath_prepend(tmp_path)
    gunicorn.application.load_config_from_file("python:some_configuration")
    assert gunicorn.application.cfg.workers == 7, "epinoise/server/launch.py calls this"


def test_gunicorn_puts_the_clients_socket_in_the_environment(gunicorn):
    from gunicorn.http import RequestParser, wsgi

    config, address = gunicorn.application.cfg, ("127.0.0.1", 1)
    ours, theirs = socket.socketpair()
    with ours, theirs:
        theirs.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
        _, environ = wsgi.create(next(RequestParser(config, ours, address)), ours, address, address, config)
        assert environ.get("gunicorn.socket") is ours, "epinoise/server/web/connection.py reads it"


@pytest.mark.skipif(os.name == "nt", reason="Windows has no runners")
def test_a_connection_can_be_made_from_a_sockets_descriptor():
    first, second = (Connection(end.detach()) for end in socket.socketpair())
    with first, second:
        first.send("job")
        assert second.recv() == "job", "epinoise/server/jobs/runners.py makes its pipes so"


def test_sympy_tells_atoms_apart_by_their_hashable_content():
    first, same, other = (Table("f", (0.0, 1.0), (0.0, last), True) for last in (1.0, 1.0, 2.0))
    assert first == same and first != other, "models/language/functions.py: Table._hashable_content"
    assert len({first, same, other}) == 2


def test_sympy_calls_the_hooks_of_our_functions():
    where = "models/language/functions.py"
    x = sympy.Symbol("x")
    assert Floor(x).diff(x) == 0, f"{where}: _eval_derivative"
    assert sympy.latex(Choose(x, 1, 2)).startswith(r"\mathrm{if}"), f"{where}: _latex"
    assert str(Lookup(x, Table("f", (0.0, 1.0), (0.0, 1.0), True))) == "f(x)", f"{where}: _sympystr"


def test_sympy_brackets_by_the_precedences_that_the_diagram_gives():
    x, y = sympy.symbols("x y")
    written = [
        [StrPrinter().parenthesize(each, level) for each in (x + y, x * y, x**y)] for level in (45, 55)
    ]
    assert written == [["(x + y)", "x*y", "x**y"], ["(x + y)", "(x*y)", "x**y"]], (
        "components/diagram/rates.py"
    )


def test_dask_takes_a_time_limit_for_a_question_to_its_scheduler():
    client = pytest.importorskip("distributed").Client
    assert "callback_timeout" in inspect.signature(client.sync).parameters, (
        "simulation/dask_cluster.py passes it"
    )
