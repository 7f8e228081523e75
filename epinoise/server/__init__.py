"""The web server around the page and the HTTP API.

Under gunicorn there are four kinds of process:

    master        loads the app and the first kernels once, and forks the workers
    worker        has a thread for each request, which checks it (web/) and queues it as a job (jobs/)
    fork server   one for each worker; a single-threaded copy of the master, which forks runners on demand
    runner        computes one job at a time, and is replaced when it has grown or served too long

`site.py` assembles the WSGI application, and `launch.py` starts it.
"""

import os

# Runners already fill the cores, and the matrices are tiny. BLAS reads these once, as NumPy is imported.
for _library in ("OPENBLAS_NUM", "OMP_NUM", "MKL_NUM", "VECLIB_MAXIMUM"):
    os.environ.setdefault(f"{_library}_THREADS", "1")
