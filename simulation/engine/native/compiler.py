"""Compile a driver with numba, to machine code that stands alone, so that running it later needs no numba."""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm

from simulation.engine.machine import ENTRY, parse_module, run_passes
from simulation.engine.native import driver
from simulation.engine.native.pipeline import entry_point

_ROUNDS = 12


def optimised(function: Callable[..., None], signature: Any) -> llvm.ModuleRef:
    """numba's code for a function, cut down to one entry point that calls nothing outside."""
    callback = entry_point(function, signature)
    module = parse_module(callback.inspect_llvm())
    for each in (*module.functions, *module.global_variables):
        if each.name == callback.native_name:
            each.name = ENTRY
        elif not each.is_declaration:
            each.linkage = "internal"
    # numba's code for raising errors goes when it is proved that nothing fails, which may take a few rounds.
    for _ in range(_ROUNDS):
        passes = llvm.create_new_module_pass_manager()
        passes.add_ipsccp_pass()
        passes.add_simplify_cfg_pass()
        passes.add_global_dead_code_eliminate_pass()
        run_passes(passes, module)
        outside = [f.name for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")]
        if not outside:
            return module
    # LLVM aborts the process that loads a reference to an unknown symbol.
    raise RuntimeError(f"Compiled code may not call {', '.join(outside)}.")


def driver_module() -> llvm.ModuleRef:
    return optimised(driver.drive, driver.DRIVER)
