"""Compile with numba to machine code that stands alone, so that running it later needs no numba."""

import re
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm

from simulation.engine.machine import ENTRY, target_machine
from simulation.engine.native import draws, driver, interpreter, simd
from simulation.engine.native.pipeline import entry_point

_ROUNDS = 12
_SIMD = (
    *("exp", "log", "power", "sqrt", "sin", "cos", "tanh", "atan", "floor", "maximum", "minimum", "where"),
    *(
        "broadcast",
        "absolute",
        "any_lane",
        "load",
        "load_single",
        "store",
        "offset_rows",
        "fence",
        "read_ring",
    ),
)
# All that a kernel may call.
_FUNCTIONS = {
    **{name: getattr(simd, name) for name in _SIMD},
    **{name: getattr(draws, name) for name in ("counted", "uniform", "normal", "bounded")},
    "lookup": interpreter.lookup,
}


def optimised(function: Callable[..., None], signature: Any) -> llvm.ModuleRef:
    """numba's code for a function, cut down to one entry point that calls nothing outside."""
    callback = entry_point(function, signature)
    # Without a frame pointer LLVM cannot align the stack, and each spilled vector straddles two cache lines.
    text = re.sub(r"(?m)^attributes #\d+ = \{", r'\g<0> "frame-pointer"="all"', callback.inspect_llvm())
    module = llvm.parse_assembly(text, context=llvm.create_context())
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
        passes.run(module, llvm.create_pass_builder(target_machine(), llvm.create_pipeline_tuning_options(2)))
        outside = [f.name for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")]
        if not outside:
            return module
    # LLVM aborts the process that loads a reference to an unknown symbol.
    raise RuntimeError(f"Compiled code may not call {', '.join(outside)}.")


def kernel_module(source: str, signature: Any = driver.KERNEL) -> llvm.ModuleRef:
    """The source is the generator's own: it holds no name or text of a model's author."""
    namespace: dict[str, Any] = {**_FUNCTIONS, "__name__": "kernel"}
    exec(compile(source, "<kernel>", "exec"), namespace)
    return optimised(namespace["advance"], signature)


def driver_module() -> llvm.ModuleRef:
    return optimised(driver.drive, driver.DRIVER)
