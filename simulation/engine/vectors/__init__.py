"""LLVM code on vectors with one lane for each path, and the compiler of kernels. It does not need numba."""
