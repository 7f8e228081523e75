"""The code that moves whole people, which numba compiles once for all models."""
