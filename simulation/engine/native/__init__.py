"""The driver, which numba compiles once for all models. Only the process that compiles it imports this."""
