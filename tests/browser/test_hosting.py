"""The page as a department hosts it: two replicas with a login, under a prefix, behind nginx."""

import base64
import shutil
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import pytest
from werkzeug.wrappers import Request, Response

from epinoise.server.web.passwords import add_user
from simulation.engine import cache
from simulation.scenario import Scenario
from tests.browser.driver import Dashboard, serving
from tests.hosting.proxy import nginx
from tests.hosting.servers import running, until

pytestmark = pytest.mark.browser

LOGIN = {"username": "student1", "password": "correct horse"}
SIGNED_IN = {"Authorization": "Basic " + base64.b64encode(":".join(LOGIN.values()).encode()).decode()}
SMALL = {"model": "general-incidence", "paths": 64, "horizon": 10}
# Enough for one page: a request that it has abandoned keeps its slot for a moment.
QUEUE = 4


@pytest.fixture(scope="module")
def replicas(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hosted")
    add_user(folder / "users", *LOGIN.values())
    settings = {
        "workers": 1,
        "queue": QUEUE,
        "max_work": 1e15,
        "prefix": "/epinoise/",
        "users": folder / "users",
    }
    with ExitStack() as stack:
        first = stack.enter_context(running(**settings))
        # The second has a cache of its own, which a test damages.
        shutil.copytree(cache.folder(), folder / "cache/kernels", ignore=shutil.ignore_patterns("tmp*"))
        yield first, stack.enter_context(running(**settings, cache_dir=folder / "cache"))


@pytest.fixture(scope="module")
def proxy(replicas):
    with nginx(replicas) as site:
        yield site


@pytest.fixture
def visit(browser):
    with closing(browser.new_context(http_credentials=LOGIN, reduced_motion="reduce")) as profile:
        yield lambda site: Dashboard(profile.new_page(), site.url).open(Scenario.create("sis"))


def medians(dashboard):
    return dashboard.trace("trajectory-I", "median")["y"]


def test_the_page_works_on_any_replica_under_the_policy(proxy, replicas, visit):
    dashboard = visit(proxy)
    assert dashboard.verdicts()["I"] == "persistent"
    assert dashboard.type("sigma", 1.4).verdicts()["I"] == "extinct"
    dashboard.tab("equations")
    assert not dashboard.problems
    for replica in replicas:
        served = [entry for entry in replica.entries() if "/_page/" in entry["path"]]
        assert served and {(entry["user"], entry["forwarded_for"]) for entry in served} == {
            ("student1", "127.0.0.1")
        }


def test_the_proxy_keeps_the_apis_promises(proxy):
    assert proxy.ask("api/v1/run", SMALL).status == 401
    assert proxy.ask("api/v1/run", SMALL, SIGNED_IN).json["scenario"]["paths"] == 64
    for size in (3_000_000, 5_000_000):
        refused = proxy.ask("api/v1/run", b" " * size, SIGNED_IN)
        assert refused.status == 413 and "larger than the limit" in refused.json["error"]
    assert proxy.ask("/epinoise").headers["Location"] == "/epinoise/"


def test_the_page_says_busy_and_then_catches_up(replicas, visit):
    replica = replicas[0]
    dashboard = visit(replica)
    with ExitStack() as stack:
        for seed in range(QUEUE):
            endless = {"view": {"scenario": SMALL | {"horizon": 1e7, "seed": seed}}}
            stack.enter_context(closing(replica.send("_page/first", endless, SIGNED_IN)))
        full = f'queued_requests{{lane="first"}} {QUEUE}'.encode()
        until(lambda: full in replica.ask("metrics", None, SIGNED_IN).body)
        dashboard.page.evaluate("epinoise.act({do: 'set', settings: {}, values: {sigma: 1.3}})")
        dashboard.page.get_by_text("busy").first.wait_for()
    assert dashboard.settle().verdicts()["I"] == "extinct"


@pytest.mark.slow
def test_the_open_page_outlives_a_killed_worker_and_a_restart_on_a_damaged_cache(proxy, replicas, visit):
    dashboard = visit(proxy).type("sigma", 0.75)
    before = medians(dashboard)
    for replica in replicas:
        replica.workers()[0].kill()
    assert medians(dashboard.type("sigma", 0.5)) != before

    for replica in replicas:
        assert replica.stop() == 0
    away = proxy.ask("api/v1/run", SMALL, SIGNED_IN)
    assert (away.status, away.headers["Retry-After"]) == (503, "2") and away.json["error"]
    box = dashboard.field("sigma").locator(".box input")
    box.fill("0.75")
    box.press("Enter")
    dashboard.page.wait_for_function("() => epinoise.state.trouble")
    damaged = list(replicas[1].kernel_cache.glob("kernels/*"))
    for file in damaged:
        file.write_bytes(file.read_bytes()[:100])
    replicas[1].start()
    assert damaged and medians(dashboard.settle()) == before
    assert box.input_value() == "0.75"


def test_a_sign_on_service_guards_all_but_the_health_check(replicas):
    @Request.application
    def sign_on(request):
        return Response(status=202 if request.cookies.get("session") == "good" else 401)

    with serving(sign_on) as url, nginx(replicas, urlsplit(url).port) as site:
        assert site.ask("", None, SIGNED_IN).headers["Location"] == "/oauth2/start?rd=/epinoise/"
        for route, body in (("", None), ("metrics", None), ("api/v1/run", SMALL), ("assets/logo.svg", None)):
            assert site.ask(route, body, SIGNED_IN).status in (302, 401)
            assert site.ask(route, body, SIGNED_IN | {"Cookie": "session=good"}).status == 200
