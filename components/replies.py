"""One request's reply: the verdicts and the visible panel together, so that they never disagree.

A view is rendered in stages, each a request of its own. A reply names the stages still to come, and leaves
out the regions of the page that the browser already has. It depends on nothing but its request.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from dash import html
from dash.development.base_component import Component

from components import cards, rail
from components import widgets as w
from components.contents import DEFAULT_MODEL, FEATURES, PANELS
from components.context import Context, Stage
from components.marks import critical_marks
from components.panel import File
from components.view import checked_view, split_view
from models.errors import InputError, did_you_mean, shown
from simulation import links
from simulation.limits import Limits
from simulation.scenario import Scenario

# `critical` finds the sliders' marks; `more` carries on a panel's long work. Neither redraws the verdicts.
STAGES: dict[str, Stage] = {
    "first": "first",
    "full": "full",
    "slow": "slow",
    "critical": "slow",
    "more": "slow",
}
# Tells the full stage that the page has first estimates of these verdicts, and that the slow stage follows.
# They cost as much as the ensemble does, so they are not made a second time.
_UNSETTLED = "unsettled"

Request = Mapping[str, Any]


def reply(stage: str, request: Request, limits: Limits) -> str:
    """The JSON that answers a request of the page."""
    ctx = _context(stage, request, limits)
    regions: dict[str, w.Content]
    regions = {"critical": critical_marks(ctx)} if stage == "critical" else {"panel": _panel(ctx)}
    if stage not in ("critical", "more"):
        regions |= _summary(ctx)
    head: dict[str, Any] = {"next": _next(stage, ctx), "paths": _paths(ctx), "progress": _progress(ctx)}
    if stage == "first":
        embed = ctx.view.get("embed")
        only = None if embed is None else embed.get("sliders") or ()
        regions |= {"pickers": rail.pickers(ctx.scenario), "rail": rail.rail(ctx.scenario, limits, only)}
        head |= {"view": {**ctx.view, "scenario": ctx.scenario.to_dict()}, "link": _link(ctx)}
        if embed is not None:
            unframed = {key: value for key, value in ctx.view.items() if key != "embed"}
            regions["unframed"] = links.encode(ctx.scenario, unframed)
    have = request.get("have")
    return f'{_json(head)[:-1]},"regions":{_changed(regions, have if isinstance(have, dict) else {})}}}'


def download(request: Request, limits: Limits) -> File:
    """The file that a download button of the visible panel, or of a feature, asks for."""
    ctx, name = _context("slow", request, limits), str(request.get("name"))
    makers = {key: make for feature in FEATURES for key, make in feature.downloads.items()}
    makers |= PANELS[ctx.view["tab"]].downloads
    if name not in makers:
        raise InputError(f"There is no download called {shown(name)}.{did_you_mean(name, makers)}")
    return makers[name](ctx)


def _context(stage: str, request: Request, limits: Limits) -> Context:
    link, asked, edited = (_text(request, key) for key in ("link", "asked", "edited"))
    if link is None:
        scenario, view = split_view(request.get("view"), limits)
    else:
        scenario, stored = links.decode(link, limits) if link else (Scenario.create(DEFAULT_MODEL), {})
        limits.check(scenario)
        view = checked_view(stored)
    tab = view.setdefault("tab", next(iter(PANELS)))
    if tab not in PANELS:
        raise InputError(f"This release has no panel called {shown(tab)}.{did_you_mean(tab, PANELS)}")
    return Context(scenario, view, limits, STAGES[stage], request.get("carry"), asked, edited)


def _text(request: Request, key: str) -> str | None:
    value = request.get(key)
    if value is not None and not isinstance(value, str):
        raise InputError(f"{key} must be text, not {shown(value)}.")
    return value


def _link(ctx: Context) -> str:
    try:
        return links.encode(ctx.scenario, ctx.view)
    except ValueError:
        raise InputError("The view holds a number that is not finite.") from None


def _panel(ctx: Context) -> w.Content:
    try:
        content = PANELS[ctx.view["tab"]].render(ctx)
    except InputError as error:
        content, ctx.unfinished = w.note(str(error), tone="error"), None
    if "embed" in ctx.view:
        plots = w.plots_in(content)
        chosen = [plot for plot in plots if plot.name == ctx.view["embed"].get("plot")]  # type: ignore[attr-defined]
        return (chosen or plots)[:1] or content
    toolbar = html.Div(list(ctx.toolbar.values()), className="toolbar") if ctx.toolbar else None
    return [toolbar, html.Div(content, className="stack", key=ctx.view["tab"])]


def _summary(ctx: Context) -> dict[str, w.Content]:
    strips = [strip for feature in FEATURES if (strip := feature.strip(ctx)) is not None]
    regions = {
        "strip": [*strips, cards.hint(ctx) if "lesson" not in ctx.view else None],
        "run": cards.run_line(ctx),
    }
    if ctx.carry == _UNSETTLED:
        return regions | {"remarks": cards.remarks(ctx, verdicts=False)}
    return regions | {
        "verdicts": cards.verdicts(ctx),
        "remarks": cards.remarks(ctx),
        "caption": cards.caption(ctx),
    }


def _next(stage: str, ctx: Context) -> list[dict[str, Any]]:
    if stage == "critical":
        return []
    more = [{"stage": "more", "carry": ctx.unfinished.carry}] if ctx.unfinished else []
    if stage == "more":
        return more
    if stage == "first":
        return [{"stage": "full", "carry": _UNSETTLED} if ctx.assessment.pending else {"stage": "full"}]
    if stage == "full" and (ctx.unfinished or ctx.carry == _UNSETTLED or ctx.assessment.pending):
        return [{"stage": "slow"}]
    return [{"stage": "critical"}, *more]


def _paths(ctx: Context) -> dict[str, int] | None:
    return {"done": ctx.run.paths, "total": ctx.scenario.paths} if ctx.simulated else None


def _progress(ctx: Context) -> dict[str, Any] | None:
    work = ctx.unfinished
    return None if work is None else {"done": work.done, "total": work.total, "label": work.label}


def _changed(regions: Mapping[str, w.Content], have: Mapping[str, Any]) -> str:
    parts = []
    for name, content in regions.items():
        text = _json(content)
        digest = hashlib.sha256(text.encode()).hexdigest()[:16]
        if have.get(name) != digest:
            parts.append(f'"{name}":{{"hash":"{digest}","content":{text}}}')
    return "{" + ",".join(parts) + "}"


def _json(content: object) -> str:
    try:
        return json.dumps(content, default=_plain, separators=(",", ":"), allow_nan=False)
    except ValueError:
        # An overflowing run can leave NaN in a figure. Plotly reads null as a gap.
        return _json(json.loads(json.dumps(content, default=_plain), parse_constant=lambda _: None))


def _plain(value: Any) -> Any:
    if isinstance(value, Component):
        # Dash orders some properties as a set does, which differs between processes and would change a hash.
        plain = value.to_plotly_json()
        return {**plain, "props": dict(sorted(plain["props"].items()))}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"A panel cannot show a {type(value).__name__}.")
