"""Scenarios as users store them: links and files. Each carries a scenario and what the page showed.

A link's fragment is `v1.` and then the file's JSON, compressed with zlib and in URL-safe base 64. The
checksum that closes a zlib stream is what tells a link that was cut short.
"""

import base64
import json
import re
import zlib
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

from models.errors import InputError, LimitError
from models.text import decode as decode_text
from simulation.limits import OFFLINE, Limits
from simulation.scenario import Scenario

View = dict[str, Any]

VERSION = 1
MAX_BYTES = 2_000_000
_FRAGMENT = re.compile(r"v(\d{1,6})\.(.*)", re.DOTALL)
_JSON_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_DAMAGED = "This link is cut short or damaged, so its scenario cannot be read. Copy the whole link again."


def _stored(scenario: Scenario, view: Mapping[str, Any] | None) -> dict[str, Any]:
    stored = scenario.to_dict()
    if view:
        stored["view"] = dict(view)
    return stored


def encode(scenario: Scenario, view: Mapping[str, Any] | None = None) -> str:
    """The fragment of a link, without its `#`."""
    text = json.dumps(_stored(scenario, view), separators=(",", ":"), allow_nan=False)
    packed = base64.urlsafe_b64encode(zlib.compress(text.encode(), 9)).decode().rstrip("=")
    return f"v{VERSION}.{packed}"


def is_link(text: str) -> bool:
    """Whether a text is meant as a link or as its fragment, though it may be damaged."""
    text = text.strip().lstrip("<")
    return bool(re.match(r"https?://|#|.*#v\d|v\d+\.[\w-]{12}", text))


def decode(link: str, limits: Limits = OFFLINE) -> tuple[Scenario, View]:
    """The scenario and view in a link or its fragment. Mail programs may have wrapped or bracketed it."""
    fragment = re.sub(r"\s", "", unquote(link).rpartition("#")[2]).rstrip(">).,=")
    match = _FRAGMENT.fullmatch(fragment)
    if match is None:
        if "#" not in link and "://" in link:
            raise InputError("This link holds no scenario: the part after # is missing. Copy the whole link.")
        raise InputError(_DAMAGED)
    if int(match[1]) != VERSION:
        raise InputError(
            f"This link has format {match[1]}, and this release reads format {VERSION}. "
            "It was made by a newer epinoise: upgrade to open it."
        )
    inflater = zlib.decompressobj()
    try:
        packed = base64.b64decode(match[2] + "=" * (-len(match[2]) % 4), altchars="-_", validate=True)
        data = inflater.decompress(packed, MAX_BYTES + 1)
    except (ValueError, zlib.error):
        raise InputError(_DAMAGED) from None
    if len(data) <= MAX_BYTES and not inflater.eof:
        raise InputError(_DAMAGED)
    return read_scenario_file(data, limits)


def scenario_file(scenario: Scenario, view: Mapping[str, Any] | None = None) -> str:
    return json.dumps(_stored(scenario, view), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def read_scenario_file(data: bytes, limits: Limits = OFFLINE) -> tuple[Scenario, View]:
    """A saved scenario, or the whole output of `--json`, in whatever encoding an editor left it."""
    if len(data) > MAX_BYTES:
        raise LimitError(f"The scenario is larger than the limit of {MAX_BYTES / 1e6:g} MB.")
    stored = _parse_json(decode_text(data))
    view = None
    if isinstance(stored, dict):
        if isinstance(stored.get("scenario"), dict):
            stored = stored["scenario"]
        view = stored.pop("view", None)
        limits.check_model(stored.get("model_text") is not None)
    if not isinstance(view, dict | None):
        raise InputError("The scenario's view must be a JSON object.")
    return Scenario.from_dict(stored), view or {}


def _reject_duplicate_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise InputError(f"The scenario gives {key[:60]!r} twice. Keep the one you mean.", key)
        result[key] = value
    return result


def _without_comments(text: str) -> str:
    """Comments and a comma before a closing bracket become spaces, so that faults keep their places."""

    def blank(match: re.Match[str]) -> str:
        """Strings are matched only so that nothing inside them is."""
        return match[0] if match[0][0] == '"' else re.sub(r"[^\n]", " ", match[0])

    text = re.sub(rf"{_JSON_STRING}|(?://|#)[^\n]*|/\*.*?(?:\*/|\Z)", blank, text, flags=re.DOTALL)
    return re.sub(rf"{_JSON_STRING}|,(?=\s*[}}\]])", blank, text)


def is_json(text: str) -> bool:
    return _without_comments(text[:10_000]).lstrip().startswith("{")


def _parse_json(text: str) -> Any:
    try:
        return json.loads(_without_comments(text), object_pairs_hook=_reject_duplicate_keys)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(
            f"The scenario is not valid JSON at {place}: {_likely_cause(text, error)}."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise LimitError("A value in the scenario is nested too deeply, or has too many digits.") from None


def _likely_cause(text: str, error: json.JSONDecodeError) -> str:
    near = text[max(0, error.pos - 2) : error.pos + 1]
    if re.search(r"\d,\d", near):
        return "a number has a decimal comma; write it with a point"
    if re.match(r"/\s*\d", text[error.pos :]):
        return 'a fraction goes in quotes, as in "1/7"'
    if near[-1:] in tuple("“”„‘’−\u00a0"):
        return f"it has the typographic character {near[-1]!r}; use straight quotes, hyphens and spaces"
    return error.msg.lower() if text.strip() else "the file is empty"
