import os
from pathlib import Path

# Kernels compiled by the tests stay with the checkout, and out of the user's own cache.
os.environ.setdefault("EPINOISE_CACHE_DIR", str(Path(__file__).parent.parent / ".pytest_cache" / "kernels"))


def pytest_collection_modifyitems(items):
    """The slow files go first, so that no worker is left alone with one at the end."""
    slow = {each.path for each in items if any(map(each.get_closest_marker, ("browser", "install")))}
    items.sort(key=lambda each: each.path not in slow and each.path.parent.name != "hosting")
