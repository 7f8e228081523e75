"""The chain's machine code, from the engine's cache."""

import hashlib
from pathlib import Path
from typing import Any

from simulation.engine import cache
from simulation.engine.machine import Routine

_HERE = Path(__file__).parent
_FILES = (*sorted((_HERE / "native").glob("*.py")), _HERE / "layout.py")
_DIGEST = hashlib.sha256(b"".join(file.read_bytes() for file in _FILES)).hexdigest()


def driver() -> Routine:
    def build() -> Any:
        from simulation.engine.native.compiler import optimised
        from simulation.engine.whole.native.driver import DRIVER, run_blocks

        return optimised(run_blocks, DRIVER)

    return cache.routine(f"# driver of whole people {_DIGEST}", build)
