"""The kernel cache: it saves time when it works, and costs only time when it does not."""

import errno
import json
import os
import subprocess
import sys
import tempfile
from collections import OrderedDict
from pathlib import Path

import numpy as np
import pytest

from models.errors import LimitError
from simulation.engine import cache, compilations, kernel_source, simulate, warm
from simulation.engine.codegen import program
from simulation.scenario import Scenario
from tests.engine.support import GBM, assert_identical, model, scenario

RUN = scenario(GBM, paths=20, horizon=1)
SHARED = cache.folder()


@pytest.fixture
def forget(tmp_path, monkeypatch):
    """An empty cache folder, and a function that empties the memory as a restart would."""
    driver = cache.routine(cache.DRIVER)
    monkeypatch.setenv("EPINOISE_CACHE_DIR", str(tmp_path))

    def restart():
        monkeypatch.setattr(cache, "_loaded", OrderedDict({cache.DRIVER: driver}))

    restart()
    return restart


def compiles(action):
    before = compilations()
    action()
    return compilations() - before


def test_a_kernel_is_compiled_once_for_all_values_and_restarts(forget):
    assert compiles(lambda: warm(GBM)) == 1
    forget()
    assert compiles(lambda: simulate(RUN.changed({"mu": 0, "sigma": 2}, dt=0.1))) == 0
    assert cache.folder().stat().st_mode & 0o077 == 0 or os.name == "nt"


def test_a_module_is_freed_once_compiled_and_not_left_to_the_garbage_collector(forget):
    from simulation.engine.vectors.compiler import kernel_module

    source = kernel_source(RUN)
    module = kernel_module(source)
    cache.routine(source, lambda: module)
    assert module.closed


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:500], lambda b: b[:700] + b"\xff" * 40 + b[740:]]
)
def test_a_damaged_kernel_is_compiled_again_and_mended(forget, damage):
    expected = simulate(RUN)
    (file,) = cache.folder().iterdir()
    file.write_bytes(damage(file.read_bytes()))
    forget()
    assert compiles(lambda: assert_identical(simulate(RUN), expected)) == 1
    forget()
    assert compiles(lambda: simulate(RUN)) == 0


def test_a_read_only_cache_is_done_without(forget, monkeypatch):
    """The refusal is made here, since root ignores a folder's mode."""

    def refuse(**options):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(tempfile, "NamedTemporaryFile", refuse)
    assert compiles(lambda: (simulate(RUN), simulate(RUN))) == 1
    assert not list(cache.folder().iterdir())


def test_a_file_in_the_place_of_the_cache_is_done_without(forget):
    cache.folder().write_text("")
    assert compiles(lambda: (simulate(RUN), simulate(RUN))) == 1


def test_new_kernels_do_not_push_a_driver_off_the_disk(forget, monkeypatch):
    from simulation.engine.vectors.compiler import kernel_module

    monkeypatch.setattr(cache, "ON_DISK", 1)
    cache.routine(f"{cache.DRIVER} of a test", lambda: kernel_module(kernel_source(RUN)))
    for power in (2, 3):
        simulate(scenario(model({"X": f"t^{power} dt"}, {"X": 0}), paths=1, horizon=1))
    assert sorted(file.suffix for file in cache.folder().iterdir()) == [".driver", ".kernel"]


def test_memory_and_disk_are_bounded(forget, monkeypatch):
    monkeypatch.setattr(cache, "IN_MEMORY", 3)
    monkeypatch.setattr(cache, "ON_DISK", 2)
    for power in range(2, 6):
        run = scenario(model({"X": f"t^{power} dt"}, {"X": 0}), paths=1, horizon=1, dt=1e-4)
        assert simulate(run).final[0, 0] == pytest.approx(1 / (power + 1), abs=1e-4)
    assert len(cache._loaded) == 3
    assert len(list(cache.folder().iterdir())) == 2


SCRIPT = """
import json, sys
from simulation.engine import compilations, simulate
from simulation.scenario import Scenario
final = simulate(Scenario.from_dict(json.loads(sys.argv[1]))).final
print(json.dumps([final.tolist(), compilations(), "numba" in sys.modules]))
"""
PUBLISHED = Scenario.create("delayed-immunity", "noisy-contacts", {"tau1": 0.777}, paths=20, horizon=5)


def elsewhere(**environment):
    command = [sys.executable, "-c", SCRIPT, json.dumps(PUBLISHED.to_dict())]
    root = Path(__file__).parents[2]
    return json.loads(subprocess.check_output(command, cwd=root, env={**os.environ, **environment}))


def test_another_process_gets_the_same_bits_from_the_cache_without_numba(monkeypatch):
    monkeypatch.setattr(cache, "_loaded", OrderedDict())
    expected = simulate(PUBLISHED).final
    final, compiled, imported = elsewhere(PYTHONHASHSEED="123")
    np.testing.assert_array_equal(final, expected)
    assert (compiled, imported) == (0, False)


def test_a_new_kernel_is_compiled_without_numba(forget, tmp_path):
    cache.folder().mkdir()
    driver = cache._path(cache.DRIVER)
    driver.write_bytes((SHARED / driver.name).read_bytes())
    _, compiled, imported = elsewhere()
    assert (compiled, imported) == (1, False)


@pytest.mark.slow
def test_a_processor_without_avx_compiles_its_own_code_and_agrees(forget):
    expected = simulate(PUBLISHED).final
    final, compiled, _ = elsewhere(NUMBA_CPU_NAME="generic")
    assert compiled == 1
    # Without fused multiply-add, the single-precision normals round differently.
    np.testing.assert_allclose(final, expected, rtol=1e-5)


def test_a_kernel_has_no_scalar_arithmetic_on_paths():
    from simulation.engine.vectors.compiler import kernel_module

    lines = str(kernel_module(kernel_source(PUBLISHED))).splitlines()
    divisions = [line for line in lines if " fdiv " in line]
    assert divisions
    assert all("<16 x double>" in line for line in divisions)


def test_an_engine_that_was_upgraded_under_a_running_process_compiles_nothing(forget, monkeypatch):
    monkeypatch.setattr(cache, "_engine_digest", lambda: b"newer")
    with pytest.raises(RuntimeError, match="Start it again"):
        simulate(RUN)
    assert not cache.folder().exists()


def test_a_model_too_large_to_compile_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr(program, "MOST_OPERATIONS", 30)
    with pytest.raises(LimitError, match="operations; the limit is 30"):
        simulate(scenario(model({"X": "(X^1.1 + X^1.2) dt"}, {"X": 1})))
