"""What acts on the flows of a composed model: time, interventions and noise."""

import math

from benchmarks.generated.description import Description, FewCases, Lockdown, ParameterNoise
from benchmarks.generated.parts import Chooser


def add_environment(model: Description, choose: Chooser, watched: str) -> None:
    """`watched` is the state that a lockdown follows."""
    pick, between = choose.pick, choose.between
    varying = choose.part(
        "environment",
        constant=7,
        seasons=1.5,
        regimes=1.2,
        change=0.7 * model.replenished,
        suppression=0.8,
        long_pause=0.4 * model.replenished,
        latched_lockdown=0.9,
        lifting_lockdown=0.6,
    )
    if varying == "seasons" or model.pulses:
        model.period = pick([10.0, 20.0, 50.0])
    if varying == "seasons":
        model.amplitude = between(0.1, 0.9)
    if varying == "regimes":
        model.regimes = between(0.2, 2), between(0.03, 1), between(0.03, 1)
    if varying in ("change", "suppression", "long_pause"):
        time = pick([10.0, 30.0])
        factor = between(0.3, 1.5) if varying == "change" else between(0.05, 0.4)
        end = time + pick([100.0, 300.0]) if varying == "long_pause" else math.inf
        model.change, model.change_as = (time, factor, end), pick(["event", "series", "if"])
    if varying in ("latched_lockdown", "lifting_lockdown"):
        on = between(0.003, 0.08)
        off = 0.0 if varying == "latched_lockdown" else on / pick([2, 10])
        model.lockdown = Lockdown(watched, on, off, between(0.1, 0.7))


def add_noise(model: Description, choose: Chooser) -> None:
    parts, values, pick, between = model.parts, model.parameters, choose.pick, choose.between
    infected = list(dict.fromkeys(state for infection in model.infections for state in infection))
    # White noise on transmission keeps the states positive only if it vanishes with the class that it feeds.
    direct = parts["stages"] == "one" and parts["structure"] in ("simple", "strains", "one_way", "uncoupled")
    direct &= parts["delay"] != "incubation" and parts["incidence"] != "convex"
    free = parts["demography"] not in ("balanced", "closed")  # noise on a state would change a fixed total
    counted = parts["theme"] in ("small_counts", "few_cases")
    # The judge follows a diffusion whose rates change at a few cases only in one compartment.
    solvable = parts["theme"] == "small_counts" or len(infected) == 1
    # A weight is multiplied by the condition under which that noise is allowed.
    where = choose.part(
        "noise",
        none=1.2,
        each_state=2.5 * free,
        shared=1 * free,
        infected_states=(4 if "towns" in parts else 1.5) * free,
        white=2 * direct,
        stratonovich=1 * direct,
        coloured=1,
        log_ou=1,
        switching=1,
        jumps=1.2 * free,
        whole_people=1.5 * counted,
        demographic=1 * (counted and solvable),
    )
    if where in ("each_state", "shared", "infected_states"):
        _add_state_noises(model, choose, infected)
    if where in ("white", "stratonovich"):
        model.noises = [ParameterNoise(x, where, between(0.15, 1) / values[x]) for x in model.contacts]
    if where in ("coloured", "switching", "log_ou"):
        rates = [name for name in ("Lambda", "kappa", "gamma", "nu", "xi", "r") if name in values]
        rates = [name for name in rates if name != "gamma" or parts["delay"] != "immunity"]
        chosen = pick([model.contacts[0], pick([model.contacts[-1], *rates])])
        model.noises = [ParameterNoise(chosen, where, between(0.2, 0.8), between(0.7, 20))]
    if where == "jumps":
        model.jumping = pick([infected, infected[-1:]])
        low = pick([-between(0.2, 0.8), between(0.1, 1)])
        high = pick([low, low + between(0.2, 1)])
        model.jumps = between(0.05, 0.6), low, high, low + high > 0 or pick([True, False])
    model.whole, model.demographic = where == "whole_people", where == "demographic"


def _add_state_noises(model: Description, choose: Chooser, infected: list[str]) -> None:
    parts, common = model.parts, choose.between(0.1, 1)
    for number, state in enumerate(model.start, 1):
        motion = 1 if parts["noise"] == "shared" else number
        if state in infected:
            sigma = common if parts.get("towns") == "alike" else choose.between(0.1, 1)
            model.state_noises[state] = sigma, motion
        elif parts["theme"] == "divergent_mean" and state == "S":
            # Beyond sigma² = 2 mu the mean of S² is infinite.
            sigma = round(math.sqrt(2 * model.parameters["mu"]) * choose.between(1.01, 1.6), 4)
            model.state_noises[state] = sigma, motion
        elif parts["noise"] != "infected_states" and not (state[0] == "R" and parts["delay"] == "immunity"):
            # Below the noise at which the hosts' part in the growth loses its variance.
            most = (0.5 if parts["incidence"] == "quadratic" else 0.8) * math.sqrt(model.parameters["mu"])
            model.state_noises[state] = choose.between(most / 5, most), motion


def add_few_cases(model: Description, choose: Chooser, removed: str) -> None:
    """`removed` is the state on which tracing or treatment acts."""
    kind = choose.part("few cases", tracing=2, treatment=1, allee=1, cluster=0.7)
    size = choose.between(0.3, 2) if kind == "cluster" else choose.between(0.1, 0.8)
    model.few_cases = FewCases(kind, removed, choose.pick([1, 2, 3, 5, 8]), size)
