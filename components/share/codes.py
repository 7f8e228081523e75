"""A link in the forms that carry it to a class: a QR code, and a frame for a course page."""

import html
from collections.abc import Sequence
from urllib.parse import urlsplit

import segno

from components.context import Context
from models.errors import LimitError
from simulation import links

# The bytes in the largest QR code, and those past which a phone must come close to read one.
QR_CAPACITY = 2953
QR_DENSE = 900


def qr_code(link: str) -> str:
    """The link as an SVG data URL, black on white in either theme."""
    size = len(link.encode(errors="replace"))
    if size > QR_CAPACITY:
        raise LimitError(
            f"This link has {size:,} characters, and a QR code holds at most {QR_CAPACITY:,}. "
            "A model of your own, data and pinned scenarios make a link long. "
            "Remove pins, or hand out the link or a scenario file."
        )
    code = segno.make_qr(link, error="L", encoding="utf-8")
    return str(code.svg_data_uri(light="#fff", omitsize=True))


def is_local(address: str) -> bool:
    """Whether an address means each reader's own computer."""
    try:
        host = urlsplit(address).hostname or ""
    except ValueError:
        return False
    return host in ("localhost", "::1", "0.0.0.0") or host.startswith("127.") or host.endswith(".localhost")


def embed_link(ctx: Context, address: str, sliders: Sequence[str], plot: str | None) -> str:
    """The link to a page of just these sliders, the verdicts and one plot of the open tab."""
    view = {key: value for key, value in ctx.view.items() if key not in ("lesson", "present")}
    view["embed"] = {"sliders": [name for name in sliders if name in ctx.scenario.values], "plot": plot}
    return f"{address}#{links.encode(ctx.scenario, view)}"


def iframe(link: str, title: str) -> str:
    """The HTML that puts a link in another page."""
    return (
        f'<iframe title="{html.escape(title or "An epidemic with noise")}" width="100%" height="600"\n'
        f'  style="border: 1px solid #ccc; border-radius: 8px" loading="lazy"\n'
        f'  src="{html.escape(link)}"></iframe>'
    )
