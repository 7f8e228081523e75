"""What the analysis finds out besides numbers. Arrays hold these codes; the wording makes the sentences."""

from enum import IntEnum

import numpy as np

from simulation.analysis.numerics.points import NO_METHOD, Estimate


class HostBehaviour(IntEnum):
    """What the uninfected do in the long run, without the infection."""

    # They stay at an equilibrium.
    REST = 0
    # They have a stationary law, or follow the seasons and the pulses.
    FLUCTUATE = 1
    # Their equilibrium does not attract, so they oscillate by themselves.
    CYCLE = 2
    # They grow without bound.
    GROW = 3
    # One of them has no stationary law, like a Brownian motion.
    WANDER = 4
    # Those that the infection needs die out.
    DIE = 5


class WhyUnknown(IntEnum):
    """Why an exponent is not known."""

    NONE = 0
    # A state on which the growth depends wanders, and has no long-run law.
    WANDERS = 1
    # It would grow while rare, but the hosts that it cannot do without die out.
    HOSTS_DIE = 2
    # The rates keep changing with time, and neither settle nor repeat.
    UNSETTLED = 3
    # What an event leaves behind depends on the state of the epidemic at that moment.
    PATH_DEPENDENT = 4
    # The paths that would measure it overflow, or turn negative.
    OVERFLOW = 5
    # The model's time scales lie too far apart for a simulation to cover both.
    TOO_SLOW = 6
    # Gamma noise on whole people, in a model for which no formula holds.
    GAMMA_NOISE = 7
    # The growth rate near zero is undefined at these values.
    UNDEFINED = 8
    # A repeating event sets a parameter from the epidemic, and does not set it back once cases are few.
    LATCHED = 9
    # Its growth rate depends on a state whose rare, huge values decide the mean, or leave it without one.
    HEAVY_TAIL = 10
    # The noise is too strong for a first estimate to have even the right sign. A simulation is still to come.
    OUT_OF_RANGE = 11


def not_known(reason: WhyUnknown) -> Estimate:
    """An estimate without a value, for this reason."""
    return Estimate(np.array(np.nan), np.array(np.nan), np.array(NO_METHOD), np.array(int(reason)))
