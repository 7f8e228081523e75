"""Find the starts that a text gives under another name, such as S0 or init_S."""

from models.importers.draft import Draft, listed
from models.importers.tree import ZERO, name

_FORMS = (
    "{}0",
    "{}_0",
    "{}_init",
    "{}_ini",
    "{}init",
    "{}_initial",
    "{}_start",
    "init_{}",
    "initial_{}",
    "init{}",
)


def guess_starts(draft: Draft) -> None:
    taken = {}
    in_rates = draft.needs(draft.dynamics())
    names = {x: [form.format(x) for form in _FORMS] for x, start in draft.starts.items() if start is None}
    for state, options in names.items():
        for option in (each for each in options if each in draft.formulas):
            tree = draft.formulas[option]
            others = [
                draft.formulas[x] for y in names.values() for x in y if x in draft.formulas and x != option
            ]
            # R0 is as likely the reproduction number, unless it is nobody or is counted among the starts.
            counted = (
                tree == ZERO
                or option in draft.needs(others)
                or any(x in tree.names for y in names.values() for x in y)
            )
            if option not in ("R0", "R_0") or (counted and option not in in_rates):
                draft.starts[state], taken[state] = name(option), option
                break
    if taken:
        draft.remark(f"Taken as the starts of {listed(taken)}: {listed(taken.values())}.")
    if draft.kind == "XPP" and (zeros := [state for state, start in draft.starts.items() if start is None]):
        draft.starts |= dict.fromkeys(zeros, ZERO)
        draft.remark(f"With no start given, {listed(zeros)} start at 0, as in XPP.")


def inline_starts(draft: Draft) -> None:
    """A name that only holds one start's value would be a second slider for the same thing."""
    if draft.kind in ("SBML", "odin"):
        return
    for state, start in draft.starts.items():
        if start is None or start.op != "name" or start.text not in draft.formulas:
            continue
        others = [each for key, each in draft.starts.items() if each and key != state]
        events = [x for event in draft.events for x in (event.at, *event.sets.values())]
        if start.text not in draft.needs([*draft.dynamics(), *others, *events]):
            draft.starts[state] = draft.formulas.pop(start.text)
            draft.details[state] = draft.details.pop(start.text, {}) | draft.details.get(state, {})
