import os
from pathlib import Path

# Kernels compiled by the tests stay with the checkout, and out of the user's own cache.
os.environ.setdefault("EPINOISE_CACHE_DIR", str(Path(__file__).parent.parent / ".pytest_cache" / "kernels"))
