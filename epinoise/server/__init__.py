"""What stands between the network and the page: settings, login, queue, cache, runners, API and metrics."""

import os

# Runners already fill the cores, and the matrices are tiny. BLAS reads these once, as NumPy is imported.
for _library in ("OPENBLAS_NUM", "OMP_NUM", "MKL_NUM", "VECLIB_MAXIMUM"):
    os.environ.setdefault(f"{_library}_THREADS", "1")
