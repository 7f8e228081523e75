"""The technical terms on the page, each with a short explanation from glossary.toml."""

import tomllib
from pathlib import Path

from components import widgets as w

# {key: {"name": the term, "text": its explanation}}
TERMS: dict[str, dict[str, str]] = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def term(key: str, label: w.Content = None) -> w.Widget:
    """A term that explains itself on a click, a touch or a key. The label is by default its name."""
    entry = TERMS[key]
    return w.explained(entry["name"] if label is None else label, entry["text"])
