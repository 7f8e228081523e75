"""Have numba translate functions to LLVM's code, and no further.

Left alone, numba optimises each function with all its callees, and makes machine code that is never freed,
again at every level of calls. Here only an entry point is optimised, and `machine` makes its machine code.
This is the one module that uses numba's private classes.
"""

from types import SimpleNamespace
from typing import Any

from numba import cfunc, njit, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Optimised(JITCodeLibrary):
    """Optimised, but never given to numba's execution engine."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _Linked(_Optimised):
    """Not even optimised: it is only linked into its caller."""

    def _optimize_final_module(self) -> None:
        pass


def _options(library: Any) -> dict[str, Any]:
    class Translator(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

    return {"error_model": "numpy", "pipeline_class": Translator}


_ENTRY = _options(_Optimised)
_CALLEE: dict[str, Any] = _options(_Linked) | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def entry_point(function: Any, signature: Any) -> Any:
    return cfunc(signature, **_ENTRY)(function)


def compiled_inline(function: Any) -> Any:
    """For a short function in an inner loop, where a call would pass its vectors through memory."""
    return compiled(function, forceinline=True)


def compiled(function: Any, **options: Any) -> Any:
    """For a function that only compiled code calls."""
    dispatcher: Any = njit(**_CALLEE, **options)(function)
    # numba would otherwise compile it anew for each literal argument.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: template(tuple(map(types.unliteral, kinds)), named)
    return dispatcher
