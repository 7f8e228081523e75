"""The former name of `simd`."""

from simulation.engine.native.simd import *  # noqa: F403
from simulation.engine.native.simd import Doubles as Lanes  # noqa: F401
