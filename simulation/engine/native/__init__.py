"""What numba compiles. Only a process that has to compile imports this package, and numba with it."""
