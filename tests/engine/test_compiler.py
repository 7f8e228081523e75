"""The compiler of kernels against NumPy, and the private parts of numba that compile the drivers."""

import ctypes
import inspect
from collections import OrderedDict

import numpy as np
import pytest

from simulation.engine import cache, simulate_grid
from simulation.engine.layout import BLOCK
from simulation.engine.vectors import compiler
from tests.engine.support import EVERYTHING, scenario


def run(lines, *rows, count=0):
    """Row 0 after the lines, in which x, y and z are the given rows."""
    loads = [f"{name} = load(rows, {row})" for row, name in enumerate("xyz"[: len(rows)])]
    source = "\n    ".join(["def f(rows: Doubles, count: int):", *loads, *lines, "store(rows, 0, x)"])
    routine, memory = cache.routine(source), np.array([np.broadcast_to(row, BLOCK) for row in rows], float)
    ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)(routine.address)(memory.ctypes.data, count)
    return memory[0]


LANES = np.arange(1.0, BLOCK + 1)
# It makes a kernel long, so that it is run on a few lanes at a time.
PADDING = ["# padding"] * compiler._LONG_KERNEL


@pytest.mark.parametrize("padding", [[], PADDING], ids=["short", "long"])
def test_loops_and_branches(padding):
    halving = ["while any_lane(x > 1.0):", "    x = where(x > 1.0, x / 2.0, x)", *padding]
    np.testing.assert_array_equal(run(halving, LANES), LANES / 2 ** np.ceil(np.log2(LANES)))
    summing = ["for k in range(0, count):", "    if k % 3 == 1:", "        x = x + k * y", *padding]
    np.testing.assert_array_equal(run(summing, 0, LANES, count=9), (1 + 4 + 7) * LANES)
    np.testing.assert_array_equal(run(summing, 5, LANES, count=0), np.full(BLOCK, 5))


@pytest.mark.parametrize("width", [4, 8])
def test_a_model_gives_the_same_paths_a_few_lanes_at_a_time(width, monkeypatch, tmp_path):
    """The delay differs between the lanes of a block, and so do the times of events, jumps and switches."""
    run = scenario(EVERYTHING)
    values = {**run.values, "tau": np.linspace(0.2, 1.3, 7), "day": np.linspace(1, 3, 7)}

    def final():
        return simulate_grid(run.model, values, paths=3, horizon=35, dt=0.01, threads=1).final

    expected, compiled = final(), cache.compilations()
    drivers = {key: each for key, each in cache._loaded.items() if key.startswith(cache.DRIVER)}
    monkeypatch.setattr(cache, "_loaded", OrderedDict(drivers))
    monkeypatch.setenv("EPINOISE_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiler, "_width", lambda source: width)
    np.testing.assert_allclose(final(), expected, rtol=1e-10, equal_nan=False)
    assert cache.compilations() == compiled + 1


def test_a_sum_may_have_many_terms():
    np.testing.assert_array_equal(run(["x = " + " + ".join(["y"] * 1500)], 0, LANES), 1500 * LANES)


def test_what_is_not_understood_is_refused():
    with pytest.raises(NotImplementedError, match=r"x \+= 1.0"):
        run(["x += 1.0"], LANES)


def test_the_exponential_of_a_small_increment_does_not_depend_on_the_other_lanes():
    small = np.linspace(-0.3465, 0.3465, BLOCK)
    alone = run(["x = exp_near_zero(x)"], small)
    np.testing.assert_allclose(alone, np.exp(small), rtol=2e-15)
    mixed = np.array([-800, -30, 0.35, 30, 800, np.nan, *small[6:]])
    beside = run(["x = exp_near_zero(x)"], mixed)
    np.testing.assert_array_equal(beside[6:], alone[6:])
    np.testing.assert_allclose(beside[:6], [0, *np.exp([-30, 0.35, 30]), np.inf, np.nan], rtol=2e-15)


@pytest.mark.parametrize("size", [0.3, 0.01, 50])
def test_an_exponential_kept_by_increments_returns_from_beyond_the_range_of_a_double(size):
    lines = ["for k in range(0, count):", "    y = y + z", "    x = exp_by_increment(y, x, z)"]
    starts, ends = np.tile([-900.0, 900.0], BLOCK // 2), np.linspace(-20, 20, BLOCK)
    count = round(900 / size)
    found = run(lines, np.where(starts < 0, 0, np.inf), starts, (ends - starts) / count, count=count)
    np.testing.assert_allclose(found, np.exp(ends), rtol=1e-8)


def test_the_private_parts_of_numba_that_the_pipeline_overrides_are_there():
    """If this fails, simulation/engine/native/pipeline.py must be adapted to the new numba."""
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler
    from numba.core.dispatcher import Dispatcher

    expected = {
        (JITCodeLibrary, "_finalize_final_module"): ["self"],
        (JITCodeLibrary, "_optimize_final_module"): ["self"],
        (JITCodeLibrary, "_ensure_finalized"): ["self"],
        (JITCodeLibrary, "get_pointer_to_function"): ["self", "name"],
        (Compiler, "compile_extra"): ["self", "func"],
        (Dispatcher, "get_call_template"): ["self", "args", "kws"],
    }
    for (owner, name), parameters in expected.items():
        assert hasattr(owner, name), f"numba's {owner.__name__} no longer has {name}"
        assert list(inspect.signature(getattr(owner, name)).parameters) == parameters, name
