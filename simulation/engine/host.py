"""Whether this process may run the machine code that the engine makes."""

import ctypes
import mmap
import os
import sys
from functools import cache

from models.errors import InputError


@cache
def _may_execute_memory() -> bool:
    """It does what LLVM does, which ignores a refusal and then crashes."""
    if sys.platform != "linux":
        return True
    with mmap.mmap(-1, mmap.PAGESIZE, mmap.MAP_PRIVATE) as page:
        address = ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(page)))
        protection = mmap.PROT_READ | mmap.PROT_EXEC
        return bool(ctypes.CDLL(None).mprotect(address, ctypes.c_size_t(mmap.PAGESIZE), protection) == 0)


def check_host() -> None:
    """Raise an InputError that says what to change, if no model could run here."""
    if os.environ.get("NUMBA_DISABLE_JIT", "").strip() not in ("", "0"):
        raise InputError(
            "NUMBA_DISABLE_JIT is set, and epinoise cannot run without compiling its models. "
            "Unset it, or set it to 0."
        )
    if not _may_execute_memory():
        raise InputError(
            "This system forbids executable memory, which epinoise needs to run its compiled models. "
            "Under systemd, set MemoryDenyWriteExecute=no in the service. Under SELinux, allow execmem "
            "for the process, for example with: setsebool -P httpd_execmem 1."
        )
