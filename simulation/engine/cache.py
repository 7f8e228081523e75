"""Compiled routines, kept in memory and on disk. A cache that is damaged or read-only only costs time."""

import contextlib
import hashlib
import os
import tempfile
import threading
from collections import OrderedDict
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path

import platformdirs
from llvmlite.binding import ModuleRef

from simulation.engine.host import check_host
from simulation.engine.machine import Routine, processor, target_machine

IN_MEMORY, ON_DISK = 32, 256
# Names the driver where a kernel's source is expected. The names of other drivers start with it.
DRIVER = "# driver"

_loaded: OrderedDict[str, Routine] = OrderedDict()
_loaded_lock, _compile_lock = threading.Lock(), threading.Lock()
_compilations = 0


def compilations() -> int:
    """How many kernels this process has compiled, not counting drivers."""
    return _compilations


def folder() -> Path:
    return Path(os.environ.get("EPINOISE_CACHE_DIR") or platformdirs.user_cache_dir("epinoise")) / "kernels"


def _engine_digest() -> bytes:
    """Of the files that machine code is made from."""
    here = Path(__file__).parent
    shared = (here / f"{name}.py" for name in ("layout", "machine", "streams"))
    files = [*sorted(here.glob("native/*.py")), *sorted(here.glob("vectors/*.py")), *shared]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


_ENGINE = _engine_digest()


@cache
def _toolchain() -> bytes:
    """Everything but a kernel's source that decides its machine code."""
    return _ENGINE + repr((processor(), version("numba"), version("llvmlite"))).encode()


def _check_unchanged() -> None:
    # Code compiled from newer files would not fit the layout that this process has imported.
    if _engine_digest() != _ENGINE:
        raise RuntimeError("epinoise was changed while it was running. Start it again.")


def _module(source: str) -> ModuleRef:
    if source == DRIVER:
        from simulation.engine.native.compiler import driver_module

        return driver_module()
    from simulation.engine.vectors.compiler import kernel_module

    return kernel_module(source)


def _path(source: str) -> Path:
    """Drivers take seconds to compile, so they are kept apart, where new kernels do not push them out."""
    key = hashlib.sha256(_toolchain() + source.encode()).hexdigest()[:40]
    return folder() / (f"{key}.driver" if source.startswith(DRIVER) else f"{key}.kernel")


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def _read(path: Path) -> bytes | None:
    """The machine code in a file, after its checksum. None if the file is missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    if content[:32] != _checksum(path, content[32:]):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return content[32:]


def _write(path: Path, code: bytes) -> None:
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix=path.suffix, delete=False) as file:
            file.write(_checksum(path, code) + code)
        Path(file.name).replace(path)
    with contextlib.suppress(OSError):
        by_last_use = sorted(path.parent.glob(f"*{path.suffix}"), key=lambda each: each.stat().st_mtime)
        for old in by_last_use[:-ON_DISK]:
            old.unlink()


def _compile(source: str, path: Path, build: Callable[[], ModuleRef] | None) -> bytes:
    global _compilations
    with _compile_lock:
        if (code := _read(path)) is None:
            _check_unchanged()
            module = _module(source) if build is None else build()
            # Freed here: the garbage collector may free its context first, and then the process crashes.
            with module:
                code = target_machine().emit_object(module)
            if not source.startswith(DRIVER):
                _compilations += 1
            _write(path, code)
    return code


def routine(source: str, build: Callable[[], ModuleRef] | None = None) -> Routine:
    """The kernel with this source, or the driver: from memory, from disk, or else compiled now.

    With `build`, which makes an LLVM module, the source need only identify the code.
    """
    with _loaded_lock:
        if source in _loaded:
            _loaded.move_to_end(source)
            return _loaded[source]
    check_host()
    path = _path(source)
    found = Routine(_read(path) or _compile(source, path, build))
    with _loaded_lock:
        _loaded[source] = found
        if len(_loaded) > IN_MEMORY:
            _loaded.popitem(last=False)
    return found
