"""One picture of a drag: the open panel's curves as float32, for assets/page/canvas.mjs to paint.

A frame is the length of its head in four bytes, the head as JSON, and then the arrays that the head lists. An
array is named by its checksum, and is left out if the browser has it: what does not move travels once.
"""

import base64
import zlib
from collections.abc import Mapping
from typing import Any

from components import widgets as w
from components.context import Context
from components.page.encoding import to_json
from components.page.replies import Request, context_of, names_in, open_panel
from components.regions.cards import compare_with_threshold
from models.errors import InputError
from simulation.limits import Limits

# All that the canvas reads of a trace.
_TRACE_KEYS = ("name", "mode", "line", "marker", "fill", "fillcolor", "visible", "x", "x0", "dx", "y")


def frame(request: Request, limits: Limits) -> bytes:
    """The request may name the `plots` that are on the screen, and the arrays that the browser has `kept`."""
    ctx = context_of("frame", request, limits)
    ctx.visible = names_in(request, "plots")
    arrays: dict[str, bytes] = {}
    plots = {plot["name"]: _curves(plot, arrays) for plot in _plots(ctx)}
    kept = names_in(request, "kept") or ()
    sent = {key: array for key, array in arrays.items() if key not in kept}
    head = {
        "parameters": ctx.scenario.parameters,
        "start": ctx.scenario.start,
        "exponents": {
            name: compare_with_threshold(x, 0) for name, x in ctx.exponents.items() if x is not None
        },
        "plots": plots,
        "arrays": [[key, len(array) // 4] for key, array in sent.items()],
    }
    text = to_json(head).encode()
    text += b" " * (-len(text) % 4)  # a Float32Array must start at a multiple of four
    return b"".join([len(text).to_bytes(4, "little"), text, *sent.values()])


def _plots(ctx: Context) -> list[dict[str, Any]]:
    """The properties of each plot of the open panel that is on the screen."""
    panel = open_panel(ctx)
    if not panel.live:
        raise InputError(f"The panel {panel.name} is not drawn during a drag.")
    plots = [plot.props for plot in w.plots_in(panel.render(ctx))]
    return [plot for plot in plots if ctx.wanted(plot["name"])]


def _curves(plot: Mapping[str, Any], arrays: dict[str, bytes]) -> dict[str, Any]:
    """What the canvas needs of a plot. Its typed arrays are moved into `arrays`, and left as references."""

    def by_reference(value: Any) -> Any:
        if not isinstance(value, Mapping) or "bdata" not in value:
            return value
        array = base64.b64decode(value["bdata"])
        key = f"{zlib.crc32(array):x}.{len(array):x}"
        arrays[key] = array
        return {"array": key}

    figure = plot["figure"]
    data = [
        {key: by_reference(trace[key]) for key in _TRACE_KEYS if key in trace} for trace in figure["data"]
    ]
    layout = {key: figure["layout"].get(key, ()) for key in ("shapes", "annotations")}
    return {"data": data, "layout": layout, "about": plot["about"]}
