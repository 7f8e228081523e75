"""Content as the JSON that assets/page/regions.js draws."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np


def changed_regions(regions: Mapping[str, object], known_hashes: Mapping[str, Any]) -> str:
    """A JSON object {name: {hash, content}} of the regions whose hash the browser does not have."""
    parts = []
    for name, content in regions.items():
        text = to_json(content)
        digest = hashlib.sha256(text.encode()).hexdigest()[:16]
        if known_hashes.get(name) != digest:
            parts.append(f'"{name}":{{"hash":"{digest}","content":{text}}}')
    return "{" + ",".join(parts) + "}"


def to_json(content: object) -> str:
    """Strict JSON, the same in every process. It takes components and NumPy values."""
    try:
        return json.dumps(content, default=_encodable, separators=(",", ":"), allow_nan=False)
    except ValueError:
        # An overflowing run can leave NaN in a figure. Plotly reads null as a gap.
        return to_json(json.loads(json.dumps(content, default=_encodable), parse_constant=lambda _: None))


def _encodable(value: Any) -> Any:
    if hasattr(value, "to_plotly_json"):
        # Dash orders some properties as a set does, which differs between processes and would change a hash.
        plain = value.to_plotly_json()
        return {**plain, "props": dict(sorted(plain["props"].items()))}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"A panel cannot show a {type(value).__name__}.")
