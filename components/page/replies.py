"""One request's reply: the verdicts and the visible panel together, so that they never disagree.

A view is rendered in stages, each a request of its own. A reply names the stages still to come, and leaves
out the regions of the page that the browser already has. It depends on nothing but its request.
"""

from collections.abc import Mapping
from typing import Any

from dash import html

from components import widgets as w
from components.contents import DEFAULT_MODEL, FEATURES, PANELS
from components.context import Context, Stage
from components.figures.base import with_legend
from components.page.encoding import changed_regions, to_json
from components.panel import File, Panel
from components.regions import cards, pickers, rail
from components.regions.marks import critical_marks
from components.view import checked_view, split_view
from models.errors import InputError, did_you_mean, shown
from simulation import links
from simulation.limits import Limits
from simulation.scenario import Scenario

# Each route under `_page/`, and the stage of the context that it is rendered with. The usual order is first,
# full, slow, critical, more.
#   rest      replaces first and full when a drag comes to rest; with `settled` in the request, slow as well
#   critical  finds the critical values that are marked on the sliders, and nothing else
#   more      continues the open panel's long work, and renders only that panel
STAGES: dict[str, Stage] = {
    "first": "first",
    "rest": "full",
    "full": "full",
    "slow": "slow",
    "critical": "slow",
    "more": "slow",
}
# The `carry` that tells the full stage that the page has first estimates of the verdicts, and that the slow
# stage follows. They cost as much as the ensemble does, so they are not made a second time.
_HAS_ESTIMATES = "unsettled"

Request = Mapping[str, Any]


def reply(stage: str, request: Request, limits: Limits) -> str:
    """The JSON that answers a request of the page."""
    settled = stage == "rest" and request.get("settled") is True
    ctx = context_of("slow" if settled else STAGES[stage], request, limits)
    regions: dict[str, w.Content]
    if stage == "critical":
        regions = {"critical": critical_marks(ctx, names_in(request, "sliders"))}
    else:
        regions = {"panel": _panel(ctx)}
        if stage != "more":
            regions |= _result_regions(ctx)
    head: dict[str, Any] = {
        "next": _next_stages(stage, ctx),
        "paths": _paths(ctx),
        "progress": _progress(ctx),
    }
    if stage in ("first", "rest"):
        head |= {"view": {**ctx.view, "scenario": ctx.scenario.to_dict()}, "link": _link(ctx)}
        regions |= _fixed_regions(ctx)
    have = request.get("have")
    changed = changed_regions(regions, have if isinstance(have, dict) else {})
    # The regions are already JSON, having been hashed as such, so they are spliced into the head's text.
    return f'{to_json(head)[:-1]},"regions":{changed}}}'


def download(request: Request, limits: Limits) -> File:
    """The file that a download button of the visible panel, or of a feature, asks for."""
    ctx = context_of("slow", request, limits)
    name = str(request.get("name"))
    makers = {key: make for feature in FEATURES for key, make in feature.downloads.items()}
    makers |= open_panel(ctx).downloads
    if name not in makers:
        raise InputError(f"There is no download called {shown(name)}.{did_you_mean(name, makers)}")
    return makers[name](ctx)


def context_of(stage: Stage, request: Request, limits: Limits) -> Context:
    """The context of a request's link, or else of its view. An empty link opens the default model."""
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
    return Context(scenario, view, limits, stage, request.get("carry"), asked, edited)


def open_panel(ctx: Context) -> Panel:
    """The panel of the view's tab."""
    return PANELS[ctx.view["tab"]]


def names_in(request: Request, key: str) -> frozenset[str] | None:
    """A list of names in a request, if it is given."""
    names = request.get(key)
    if names is None:
        return None
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise InputError(f"{key} must list names, not {shown(names)}.")
    return frozenset(names)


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


def _fixed_regions(ctx: Context) -> dict[str, w.Content]:
    """The regions that no later stage changes."""
    embed = ctx.view.get("embed")
    only = None if embed is None else (embed.get("sliders") or ())
    regions = {
        "pickers": pickers.pickers(ctx.scenario),
        "rail": rail.rail(ctx.scenario, ctx.limits, only),
        "tabs": pickers.tabs(ctx.scenario),
        "pin": pickers.pin_button(ctx),
    }
    if embed is None:
        return regions
    # The link behind an embedded page's "Open the full page".
    unframed = {key: value for key, value in ctx.view.items() if key != "embed"}
    return regions | {"unframed": links.encode(ctx.scenario, unframed)}


def _panel(ctx: Context) -> w.Content:
    """The open panel under its toolbar. Input that it cannot use is reported in its place."""
    try:
        content = open_panel(ctx).render(ctx)
    except InputError as error:
        content = w.note(str(error), tone="error")
        ctx.unfinished = None
    if "embed" in ctx.view:
        return _embedded_plot(content, ctx.view["embed"].get("plot"))
    toolbar = html.Div(list(ctx.toolbar.values()), className="toolbar") if ctx.toolbar else None
    return [toolbar, html.Div(content, className="stack", key=ctx.view["tab"])]


def _embedded_plot(content: w.Content, name: str | None) -> w.Content:
    """The named plot or else the first, with a legend of its own. Content without plots is shown whole."""
    plots = w.plots_in(content)
    if not plots:
        return content
    plot = next((each for each in plots if each.props["name"] == name), plots[0])
    return w.Widget("Plot", **{**plot.props, "figure": with_legend(plot.props["figure"])})


def _result_regions(ctx: Context) -> dict[str, w.Content]:
    """The regions around the panel that later stages refine."""
    strips = [strip for feature in FEATURES if (strip := feature.strip(ctx)) is not None]
    regions = {
        "strip": [*strips, cards.hint(ctx) if "lesson" not in ctx.view else None],
        "run": cards.run_line(ctx),
    }
    if ctx.carry == _HAS_ESTIMATES:
        return regions | {"remarks": cards.remarks(ctx, verdicts=False)}
    return regions | {
        "verdicts": cards.verdicts(ctx),
        "remarks": cards.remarks(ctx),
        "caption": cards.caption(ctx),
    }


def _next_stages(stage: str, ctx: Context) -> list[dict[str, Any]]:
    """The requests that the browser is to make next, in order."""
    if stage in ("critical", "more"):
        return [{"stage": stage, "carry": ctx.unfinished.carry}] if ctx.unfinished else []
    if stage == "first":
        return [{"stage": "full", "carry": _HAS_ESTIMATES} if ctx.assessment.pending else {"stage": "full"}]
    if ctx.stage == "full" and (ctx.unfinished or ctx.carry == _HAS_ESTIMATES or ctx.assessment.pending):
        return [{"stage": "slow"}]
    stages: list[dict[str, Any]] = [{"stage": "critical"}]
    if ctx.unfinished:
        stages.append({"stage": "more", "carry": ctx.unfinished.carry})
    return stages


def _paths(ctx: Context) -> dict[str, int] | None:
    return {"done": ctx.staged.paths, "total": ctx.scenario.paths} if ctx.simulated else None


def _progress(ctx: Context) -> dict[str, Any] | None:
    work = ctx.unfinished
    return None if work is None else {"done": work.done, "total": work.total, "label": work.label}
