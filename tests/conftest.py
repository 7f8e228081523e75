"""What all tests share: the `--all` option, their order, and the kernel cache."""

import gc
import os
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
# Folders with long files run first, so that no worker is left alone with one at the end. Others follow.
_ORDER = ("browser", "hosting", "sweeps", "consistency", "analysis", "inference", "components", "engine")

# Kernels compiled by the tests stay with the checkout, and out of the user's own cache.
os.environ.setdefault("EPINOISE_CACHE_DIR", str(TESTS.parent / ".pytest_cache" / "kernels"))
# A worker accumulates millions of long-lived objects, which the default thresholds rescan far too often.
gc.set_threshold(50_000, 20, 20)


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the tests that are marked slow")


@pytest.hookimpl(trylast=True)
def pytest_sessionstart(session):
    """xdist's controller compiles the drivers while its workers collect. Each would otherwise do so."""
    if session.config.pluginmanager.has_plugin("dsession"):
        _compile_drivers()


def _compile_drivers():
    from simulation.engine import warm
    from simulation.inference.filtering.weights import Weights
    from simulation.scenario import Scenario

    for whole in (False, True):
        warm(Scenario.create("sis", whole=whole).model)
    Weights(groups=1, count=16)


def pytest_collection_modifyitems(config, items):
    slow = [item for item in items if item.get_closest_marker("slow")]
    if not config.getoption("--all"):
        for item in slow:
            item.add_marker(pytest.mark.skip(reason="slow: runs with --all"))
    files_with_slow_tests = {item.path for item in slow}

    def rank(item):
        if item.path in files_with_slow_tests:
            return -1
        folder = item.path.relative_to(TESTS).parts[0]
        return _ORDER.index(folder) if folder in _ORDER else len(_ORDER)

    items.sort(key=rank)


def pytest_collection_finish():
    gc.freeze()  # the imported modules are never garbage
