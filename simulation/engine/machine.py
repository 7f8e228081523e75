"""Machine code for this processor: its description, and loading it into memory that can be freed again."""

import os
import re
from functools import cache

import llvmlite.binding as llvm

ENTRY = "entry"


@cache
def processor() -> tuple[str, str, str]:
    """The platform, the processor's name and its features, with numba's overrides for the last two."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name == "generic" else None)
    if features is None:
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
    return llvm.get_process_triple(), name, features


def target_machine() -> llvm.TargetMachine:
    triple, name, features = processor()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        cpu=name, features=features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True
    )


class Routine:
    """One loaded function. Its memory is freed with the last reference to this object."""

    def __init__(self, code: bytes) -> None:
        machine = target_machine()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(ENTRY)


def parse_module(text: str) -> llvm.ModuleRef:
    """A module for this processor, in a context of its own, which is freed with it."""
    # Without a frame pointer LLVM cannot align the stack, and each spilled vector straddles two cache lines.
    text = re.sub(r"(?m)^define .* nounwind|^attributes #\d+ = \{", r'\g<0> "frame-pointer"="all"', text)
    module = llvm.parse_assembly(text, context=llvm.create_context())
    machine = target_machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    return module


def run_passes(passes: llvm.ModulePassManager, module: llvm.ModuleRef) -> None:
    passes.run(module, llvm.create_pass_builder(target_machine(), llvm.create_pipeline_tuning_options(2)))
