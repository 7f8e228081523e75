"""What the Share dialog hands out for a view: its link and QR code, an embed code, and the commands.

assets/teaching/shared.mjs asks for each part, and shows it only while that view is on the screen.
"""

import json
import re
from typing import Any

from dash import html

from components import widgets as w
from components.context import Context
from components.exports.reproduce import SCENARIO_FILE, python_snippet, shell_command, source
from components.page.json_routes import Body
from components.share import codes
from models.errors import InputError, shown
from simulation import links
from simulation.limits import Limits

_ADDRESS = re.compile(r"https?://[!-~]{1,2000}")


def share_part(body: Body, limits: Limits) -> dict[str, Any]:
    """The body has the `view`, the page's `address`, the `part`, and an embed's `sliders` and `plot`."""
    ctx = Context.from_view(body.get("view"), limits)
    address = body.get("address")
    part = body.get("part")
    if not (isinstance(address, str) and _ADDRESS.fullmatch(address)):
        raise InputError("The page has no address to share.")
    _check_finite(ctx.view)
    if part == "link":
        return {"content": _link(ctx, address)}
    if part == "code":
        return {"content": _code(ctx)}
    if part == "embed":
        return _embed(ctx, address, body.get("sliders"), body.get("plot"))
    raise InputError(f"The part to share is link, code or embed, not {shown(part)}.")


def _link(ctx: Context, address: str) -> list[w.Content]:
    link = f"{address}#{links.encode(ctx.scenario, ctx.view)}"
    parts = [
        w.muted(
            "The link holds the model, every value, the seed and the open tab, so it gives the same numbers."
        ),
        w.muted("It also holds your data, summed by time, and any fit." if "data" in ctx.view else ""),
        w.Widget("CopyLink", link=link),
    ]
    if codes.is_local(address):
        where = "This address works only on this computer. A class needs the page from a server it can reach."
        parts.append(w.note(where))
    try:
        parts.append(w.Widget("QrCode", image=codes.qr_code(link)))
    except InputError as error:
        return [*parts, w.note(str(error), tone="warning")]
    if len(link) > codes.QR_DENSE:
        parts.append(w.note("This link is long, so its code is too fine to scan from the back of a hall."))
    return parts


def _code(ctx: Context) -> list[w.Content]:
    saved = f" First save the scenario as {SCENARIO_FILE}." if source(ctx.scenario) == SCENARIO_FILE else ""
    return [
        w.muted(f"With epinoise installed, either gives the same verdicts and the same paths.{saved}"),
        html.H3("Command line"),
        w.code(shell_command(ctx.scenario)),
        html.H3("Python"),
        w.code(python_snippet(ctx.scenario)),
        w.muted("A sweep or a map has a command of its own, under its plots."),
    ]


def _embed(ctx: Context, address: str, sliders: object, plot: object) -> dict[str, Any]:
    """The frame's code, the sliders that it has, and those on offer. At first it has the noises."""
    model = ctx.model
    if not isinstance(sliders, list):
        sliders = list(model.intensities or model.variables)[:2]
    chosen = [name for name in sliders if isinstance(name, str) and name in model.variables]
    link = codes.embed_link(ctx, address, chosen, plot if isinstance(plot, str) else None)
    preview = html.A("Preview it in a new tab", href=link, target="_blank", rel="noopener")
    offered = [
        {"value": name, "label": f"{each.symbol}{'(0)' if name in model.states else ''} {each.about}"}
        for name, each in model.variables.items()
    ]
    content = [w.code(codes.iframe(link, model.title)), html.P(preview)]
    return {"content": content, "sliders": chosen, "offered": offered}


def _check_finite(view: Any) -> None:
    try:
        json.dumps(view, allow_nan=False)
    except (ValueError, RecursionError):
        raise InputError("The view holds a number that is not finite, or is nested too deeply.") from None
