"""Plotly's script without the kinds of plot that the page never draws: maps, 3D and WebGL are 3/4 of it.

The Python package ships only the whole bundle. In it a module is one lazy definition, `var a=W((…)=>{…})`,
that its users call as `a()`. The entry module registers every kind of trace. We shorten that list, and keep
the definitions that can still be reached from the entry by such calls.
"""

import re
from collections.abc import Collection
from itertools import pairwise

# Scatter is part of the core.
TRACES = ("bar", "heatmap", "contour")

_NAME = r"[\w$]+"
_CALL = re.compile(rf"(?<![\w$])({_NAME})\(\)")
_REGISTER = re.compile(rf"\.register\(\[((?:{_NAME}\(\),?){{10,}})\]\)")
_ALIAS = re.compile(rf"\.exports=({_NAME})\(\)\}}\);$")
_TRACE = re.compile(r'moduleType:"trace",name:"(\w+)"')


def trimmed(script: str, traces: Collection[str] = TRACES) -> str:
    """The bundle with only these traces, or all of it if it is not laid out as expected."""
    # The minified names of: W, the entry module, and the function that wraps an ES module's initialiser.
    wrapper = re.search(rf"var {_NAME}=({_NAME})\({_NAME}=>\{{\"use strict\";{_NAME}\.version=", script)
    entry = re.search(rf"return ({_NAME})\(\);?\}}\)\(\);\s*/\*", script[-20_000:])
    initialiser = re.search(rf"=({_NAME})\(\(\)=>\{{\"use strict\"\}}\)", script)
    if wrapper is None or entry is None or initialiser is None:
        return script
    definition = rf"var ({_NAME})={re.escape(wrapper[1])}\((?:\([\w$,]*\)|{_NAME})=>\{{"
    found = list(re.finditer(definition, script))
    cuts = [*(each.start() for each in found), script.rindex(entry[0])]
    modules = {each[1]: script[start:end] for each, (start, end) in zip(found, pairwise(cuts), strict=True)}
    listed = _REGISTER.search(modules.get(entry[1], ""))
    if listed is None or len(modules) < len(found):
        return script
    wanted = [name for name in _CALL.findall(listed[1]) if _trace_of(name, modules) in traces]
    if len(wanted) < len(traces):
        return script
    modules[entry[1]] = modules[entry[1]].replace(listed[1], ",".join(f"{name}()" for name in wanted))
    kept = _reachable(entry[1], modules, initialiser[1])
    body = "".join(text for name, text in modules.items() if name in kept)
    return script[: cuts[0]] + body + script[cuts[-1] :]


def _trace_of(name: str, modules: dict[str, str]) -> str | None:
    """The kind of trace that a module defines or re-exports, if any."""
    text = modules.get(name, "")
    if trace := _TRACE.search(text):
        return trace[1]
    alias = _ALIAS.search(text)
    return _trace_of(alias[1], modules) if alias else None


def _reachable(entry: str, modules: dict[str, str], wrapper: str) -> set[str]:
    """The modules that the entry calls, directly or not.

    A call of a local function that happens to have a module's name keeps that module, which does no harm.
    """
    owners = {name: name for name in modules}
    for name, text in modules.items():
        # An ES module has no definition around it. It stands after one, and has an initialiser to call.
        for initialiser in re.findall(rf"[ ,]({_NAME})={re.escape(wrapper)}\(\(\)=>", text):
            owners.setdefault(initialiser, name)
    reached, waiting = {entry}, [entry]
    while waiting:
        called = {owners[name] for name in _CALL.findall(modules[waiting.pop()]) if name in owners}
        waiting += called - reached
        reached |= called
    return reached
