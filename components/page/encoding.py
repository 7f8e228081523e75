"""Content as the JSON that assets/page/regions.js draws."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np


def changed_regions(regions: Mapping[str, object], have: Mapping[str, Any]) -> str:
    """The regions, each with its hash, but for those whose hash the browser has."""
    parts = []
    for name, content in regions.items():
        text = to_json(content)
        digest = hashlib.sha256(text.encode()).hexdigest()[:16]
        if have.get(name) != digest:
            parts.append(f'"{name}":{{"hash":"{digest}","content":{text}}}')
    return "{" + ",".join(parts) + "}"


def to_json(content: object) -> str:
    """Strict JSON, the same in every process."""
    try:
        return json.dumps(content, default=_plain, separators=(",", ":"), allow_nan=False)
    except ValueError:
        # An overflowing run can leave NaN in a figure. Plotly reads null as a gap.
        return to_json(json.loads(json.dumps(content, default=_plain), parse_constant=lambda _: None))


def _plain(value: Any) -> Any:
    if hasattr(value, "to_plotly_json"):
        # Dash orders some properties as a set does, which differs between processes and would change a hash.
        plain = value.to_plotly_json()
        return {**plain, "props": dict(sorted(plain["props"].items()))}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"A panel cannot show a {type(value).__name__}.")
