"""Withdraw the figures of a stored fit that the analysis no longer gives.

A fit stores each infection's exponent, R0 and verdict as the release that made it found them. The first one,
for example, called the reproduction number after an intervention R0. So the figures at the best values are
computed again when a fit is opened. Their intervals cannot be, since they need the profiles.
"""

import math
from typing import TYPE_CHECKING, Any, TypeVar

from simulation.analysis.verdicts.assessment import InfectionVerdict
from simulation.assess import assess

if TYPE_CHECKING:
    from simulation.inference.results.fit import Fit, InfectionFit

F = TypeVar("F", bound="Fit")
_REFIT = "Run the fit again."


def refreshed(fit: F) -> F:
    """The fit with the present figures. One that has them already is returned as it is."""
    present = assess(fit.scenario, simulate=False).infections
    first_release = fit.draw_names is None
    infections, warnings = dict(fit.infections), list(fit.warnings)
    for name, stored in fit.infections.items():
        if name not in present:
            continue
        changes = _changed_figures(stored, present[name])
        if changes:
            warnings.insert(
                0,
                f"This fit was stored by an earlier release, which found another exponent or R0 for {name}. "
                f"The present value is shown, without an interval. {_REFIT}",
            )
        # The first release erred in some simulated exponents, which take too long to be checked here.
        unconfirmed = present[name].pending or present[name].verdict != stored.verdict
        if "exponent" in changes or (first_release and unconfirmed and stored.verdict != "undecided"):
            changes["verdict"] = "undecided"
            changes["reason"] = f"The verdict that an earlier release stored is not confirmed. {_REFIT}"
        elif changes and not unconfirmed and stored.verdict != "undecided":
            # The stored sentence may quote the figure that was wrong.
            changes["reason"] = f"{present[name].reason} That is at the best values."
        infections[name] = stored.model_copy(update=changes)
    return fit.model_copy(update={"infections": infections, "warnings": tuple(warnings)})


def _changed_figures(stored: "InfectionFit", present: InfectionVerdict) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if _differs(stored.r0, present.r0):
        changes |= {"r0": present.r0, "r0_interval": None}
        if present.reproduction_changes and not _differs(stored.r0, present.r_after):
            changes |= {"r_after": stored.r0, "r_after_interval": stored.r0_interval}
    if present.pending:
        return changes  # the other figures need a simulation
    if _differs(stored.r_after, present.r_after):
        changes |= {"r_after": present.r_after, "r_after_interval": None}
    if _differs(stored.exponent, present.exponent):
        changes |= {"exponent": present.exponent, "exponent_interval": None}
    return changes


def _differs(stored: float | None, present: float | None) -> bool:
    """A figure that was not given claims nothing."""
    if stored is None:
        return False
    return present is None or not math.isclose(stored, present, rel_tol=1e-3, abs_tol=1e-9)
