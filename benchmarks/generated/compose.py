"""Compose a model from parts, at random."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from benchmarks.generated.description import Description, Flow, Sum, one
from benchmarks.generated.parts import Chooser
from benchmarks.generated.surroundings import add_environment, add_few_cases, add_noise

_MOST_STATES = 12
_TOWNS = ("one_way", "uncoupled")
_WHOLE_POPULATION = 1e5


class _Composer:
    """Draws the parts of one model, and then adds the states and flows of each in `compose`."""

    def __init__(self, random: np.random.Generator) -> None:
        self.choose = Chooser(random)
        self.model = Description(parts=self.choose.parts)
        self.pick, self.part, self.between = self.choose.pick, self.choose.part, self.choose.between
        pick, part = self.pick, self.part
        self.theme = part(
            "theme",
            none=14,
            slow_demography=1,
            growing_hosts=0.8,
            divergent_mean=0.5,
            delayed_removal=0.6,
            small_counts=1.3,
            few_cases=1.3,
        )
        self.shape = part(
            "structure",
            simple=5,
            groups=1,
            risk_groups=1.5,
            one_way=1.8,
            uncoupled=1.2,
            strains=1.5,
            coinfection=0.8,
            vector=1.2,
            reservoir=1.2,
        )
        closed = 8 if self.shape == "risk_groups" else 1.5
        self.demography = part("demography", recruitment=5, logistic=2, balanced=1, closed=closed, growing=0)
        self.conserved = self.demography in ("balanced", "closed")
        self.groups = [""]
        if self.shape in ("groups", "risk_groups", *_TOWNS):
            self.groups = list("abcd"[: 2 if self.shape == "groups" else pick([2, 3, 4])])
        self.strains = ["1", "2"] if self.shape in ("strains", "coinfection") else [""]
        self.latent, self.infectious = 0, 1
        if part("stages", one=1, several=1) == "several":
            stages = [(1, 1), (2, 1), (0, 2), (1, 2)]
            self.latent, self.infectious = pick(stages, [3, 1, 1, 1]) if self.shape == "simple" else (1, 1)
        self.incidence = part(
            "incidence", mass_action=4, standard=2.5, saturated=2, beddington=1, convex=1.2, quadratic=0.3
        )
        self.immunity = part("immunity", none=2, lasting=3, waning=3, partial=1.2)
        returning = self.immunity == "lasting" and self.incidence != "standard"
        returning &= self.demography == "recruitment" and self.shape not in _TOWNS
        self.delay = part("delay", none=8, incubation=1, immunity=float(returning), removal=0)
        self.model.delay = 0.0 if self.delay == "none" else pick([1.0, 2.0, 5.0])
        # Towns that are alike have equal exponents, the hardest case for an estimate of the largest.
        self.alike = self.shape in _TOWNS and part("towns", alike=1, different=1) == "alike"
        self.people: dict[str, list[str]] = {}

    def rate(self, name: str, low: float, high: float) -> str:
        """The name of a parameter, which gets a random value if it has none yet."""
        self.model.parameters.setdefault(name, self.between(low, high))
        return name

    def move(self, source: str | None, target: str | None, parameter: str, by: str | None = None) -> None:
        """A flow at a rate per head of its source, or of the state `by`."""
        state = by or source
        self.model.flows.append(Flow(source, target, parameter, (one(state),) if state else ()))

    def chain(self, strain: str, group: str) -> tuple[list[str], list[str]]:
        """The latent and the infectious classes."""

        def names(letter: str, count: int) -> list[str]:
            stages = [""] if count == 1 else list("xy"[:count])
            return [f"{letter}{strain}{group}{stage}" for stage in stages]

        return names("E", self.latent), names("I", self.infectious)

    def states(self) -> None:
        model = self.model
        self.vaccination = self.part("vaccination", none=7, continuous=1, pulses=1.2)
        model.infections = [[] for _ in self.strains]
        for group in self.groups:
            classes = [f"S{group}"]
            for infection, strain in zip(model.infections, self.strains, strict=True):
                latent, infectious = self.chain(strain, group)
                infection += latent + infectious
                classes += latent + infectious
                model.drawn_from |= dict.fromkeys(latent + infectious, f"S{group}")
            if self.immunity != "none":
                classes.append(f"R{group}")
            if self.vaccination != "none":
                classes.append(f"V{group}")
            self.people[group] = classes
            model.start |= dict.fromkeys(classes, 0.0)
            few = 1e-5 if self.conserved else self.between(1e-4, 0.05)
            model.start |= {self.chain(strain, group)[1][0]: few for strain in self.strains}
            model.start[f"S{group}"] = 1 / len(self.groups) - few * len(self.strains)
        if self.shape == "coinfection":
            self.people[""].append("I12")
            model.start["I12"], model.drawn_from["I12"] = 0.0, "S"
            for infection in model.infections:
                infection.append("I12")
        if self.shape == "vector":
            model.start |= {"U": 1.0, "Z": 0.0}
            model.infections[0].append("Z")
            model.drawn_from["Z"] = "U"
        if self.shape == "reservoir":
            model.start["W"] = 0.0
            model.infections[0].append("W")

    def births_and_deaths(self) -> None:
        model, share = self.model, 1 / len(self.groups)
        lifespans = (3e-4, 2e-3) if self.theme == "slow_demography" else (0.015, 0.1)
        model.replenished = self.demography != "closed" or self.immunity != "lasting"
        if self.demography == "closed":
            return
        for group, classes in self.people.items():
            s, mu = f"S{group}", self.rate("mu", *lifespans)
            # Logistic growth includes the deaths of the susceptibles.
            dying = classes[1:] if self.demography == "logistic" else classes
            for state in dying:
                self.move(state, None, mu)
            if self.demography == "recruitment":
                model.parameters["Lambda"] = model.parameters[mu]
                model.flows.append(Flow(None, s, "Lambda", weight=share))
            elif self.demography == "balanced":
                model.flows.append(Flow(None, s, mu, (Sum(dict.fromkeys(classes, 1.0)),)))
            elif self.demography == "growing":
                model.parameters["births"] = round(model.parameters[mu] + self.between(0.02, 0.1), 4)
                parents = self.pick([classes, classes[:1]])
                model.flows.append(Flow(None, s, "births", (Sum(dict.fromkeys(parents, 1.0)),)))
            else:
                model.flows.append(
                    Flow(None, s, self.rate("r", 0.1, 0.6), (one(s), Sum({s: -1 / share}, 1.0)))
                )

    def infection_flow(self, source: str, target: str, beta: str, force: Sum, weight: float = 1.0) -> Flow:
        everyone = {state: 1.0 for classes in self.people.values() for state in classes}
        crowding = {state: self.nonlinearity * each for state, each in force.weights.items()}
        factors, divisor = (one(source), force), None
        if self.incidence == "standard":
            divisor = Sum(everyone)
        elif self.incidence == "saturated":
            divisor = Sum(crowding, 1.0, force.delayed)
        elif self.incidence == "beddington" and not force.delayed:
            divisor = Sum({**crowding, source: 0.5}, 1.0)
        elif self.incidence == "convex":
            factors += (Sum(crowding, 1.0, force.delayed),)
        elif self.incidence == "quadratic":
            factors += (one(source),)
        return Flow(source, target, beta, factors, divisor, weight)

    def transmission_rate(self, name: str, strain: str) -> str:
        """A new parameter, that gives a reproduction number near or above 1."""
        values = self.model.parameters
        removal = values.get("mu", 0) + values.get(f"u{strain}", 0)
        removal += (
            1 / self.model.delay if self.delay == "removal" else values[f"gamma{strain}"] / self.infectious
        )
        bistable = self.incidence == "convex" or self.immunity == "partial" or self.treated
        highest = 5.0
        if bistable:
            highest = 1.5
        elif self.shape in (*_TOWNS, "coinfection"):
            highest = 2.0
        hosts = 1 / len(self.groups) if self.shape in _TOWNS else 1
        if name not in values:
            values[name] = float(f"{removal * self.between(0.65, highest) / hosts:.3g}")
            self.model.contacts.append(name)
        return name

    def forces(self, strain: str, group: str) -> list[tuple[str, dict[str, float]]]:
        """The terms of the force of infection on a group: a parameter, and the weights of the infectious."""
        infectious = {other: dict.fromkeys(self.chain(strain, other)[1], 1.0) for other in self.groups}
        if self.shape in _TOWNS:
            return [(self.transmission_rate("beta" if self.alike else f"beta{group}", ""), infectious[group])]
        if self.shape == "risk_groups":
            return [(self.transmission_rate(f"b{group}{x}", ""), infectious[x]) for x in self.groups]
        weights = infectious[group]
        if self.shape == "groups":
            weights = {
                state: self.between(1, 2.5) if other == group else self.between(0.2, 1)
                for other in self.groups
                for state in infectious[other]
            }
        elif self.shape == "vector":
            weights = {"Z": 1.0}
        elif self.shape == "reservoir":
            weights = {"W": 1.0} if self.demography == "growing" else {**weights, "W": 1.0}
        elif self.shape == "coinfection":
            weights = {**weights, "I12": self.between(0.5, 2)}
        return [(self.transmission_rate(f"beta{strain}", strain), weights)]

    def infection(self, strain: str) -> None:
        model = self.model
        if self.delay != "removal":
            self.rate(f"gamma{strain}", 0.1, 0.6)
        if self.treated:
            self.rate(f"u{strain}", 0.05, 0.6)
        for group in self.groups:
            latent, infectious = self.chain(strain, group)
            exposed = {f"S{group}": 1.0}
            if self.immunity == "partial":
                exposed[f"R{group}"] = self.between(0.2, 4)
            if self.vaccination == "continuous":
                exposed[f"V{group}"] = self.between(0.05, 0.4)
            for beta, weights in self.forces(strain, group):
                force = Sum(weights, delayed=self.delay == "incubation")
                for source, weight in exposed.items():
                    model.flows.append(
                        self.infection_flow(source, (latent + infectious)[0], beta, force, weight)
                    )
            self.progression(strain, group)

    def progression(self, strain: str, group: str) -> None:
        """The flows from the first infected class to recovery or death."""
        model, gamma = self.model, f"gamma{strain}"
        latent, infectious = self.chain(strain, group)
        classes, last = latent + infectious, infectious[-1]
        after = f"S{group}" if self.immunity == "none" else f"R{group}"
        alive = math.exp(-model.parameters.get("mu", 0) * model.delay)
        if self.delay == "removal":
            new = model.flows[-1]
            factors = tuple(replace(each, delayed=True) for each in new.factors)
            divisor = new.divisor and replace(new.divisor, delayed=True)
            model.flows.append(Flow(last, after, new.parameter, factors, divisor, alive))
            return
        for state, following in zip(classes, [*classes[1:], after], strict=True):
            self.move(state, following, self.rate(f"kappa{strain}", 0.2, 1) if state in latent else gamma)
        if self.treated:
            limit = Sum({last: self.between(5, 200)}, 1.0)
            model.flows.append(Flow(last, after, f"u{strain}", (one(last),), limit))
        if self.deadly:
            self.move(last, None, self.rate(f"alpha{strain}", 0.01, 0.15))
        if self.delay == "immunity":
            model.flows.append(
                Flow(after, f"S{group}", gamma, (Sum({last: 1.0}, delayed=True),), weight=alive)
            )

    def couple_towns(self) -> None:
        """Each town to the next, by contact or by travel; or both ways, at a rate of zero."""
        model, pairs = self.model, list(pairwise(self.groups))
        travel = (self.shape == "uncoupled" or self.demography == "recruitment") and self.pick([True, False])
        name = self.rate("D", 0.005, 0.05) if travel else self.rate("c", 0.02, 0.3)
        if self.shape == "uncoupled":
            model.parameters[name] = 0.0
            pairs += [pair[::-1] for pair in pairs]
        for source, target in pairs:
            if travel:
                for here, there in zip(self.people[source], self.people[target], strict=True):
                    self.move(here, there, name)
            else:
                force = one(self.chain("", source)[1][0])
                model.flows.append(self.infection_flow(f"S{target}", self.people[target][1], name, force))

    def coinfection(self) -> None:
        """Those who have one strain catch the other, less or more readily, and clear each by itself."""
        for strain, other in ("12", "21"):
            new = next(flow for flow in self.model.flows if flow.parameter == f"beta{strain}")
            weight = self.between(0.2, 8)
            self.model.flows.append(
                self.infection_flow(f"I{other}", "I12", new.parameter, new.factors[1], weight)
            )
            self.move("I12", f"I{other}", f"gamma{strain}")

    def vectors_and_reservoirs(self) -> None:
        model, infectious = self.model, self.chain("", "")[1]
        if self.shape == "vector":
            nu = self.rate("nu", 0.1, 0.5)
            model.parameters |= {"Gamma": model.parameters[nu], "b": model.parameters[nu]}
            model.flows.append(Flow("U", "Z", "b", (one("U"), Sum(dict.fromkeys(infectious, 1.0)))))
            self.move(None, "U", "Gamma")
            self.move("U", None, nu)
            self.move("Z", None, nu)
        if self.shape == "reservoir":
            self.move(None, "W", self.rate("xi", 0.02, 0.2), by=infectious[-1])
            self.move("W", None, self.rate("delta", 0.1, 0.6))
        if self.shape == "reservoir" and self.demography == "growing":
            # Hosts take up the reservoir, as they do a worm's larvae, so the growth has a finite limit.
            model.flows.append(Flow("W", None, self.rate("uptake", 0.02, 0.3), (one("W"), one("S"))))

    def waning_and_vaccination(self) -> None:
        for group in self.groups:
            if self.immunity == "waning":
                self.move(f"R{group}", f"S{group}", self.rate("omega", 0.02, 0.2))
            if self.vaccination != "none":
                self.move(f"V{group}", f"S{group}", self.rate("theta", 0.03, 0.2))
            if self.vaccination == "continuous":
                self.move(f"S{group}", f"V{group}", self.rate("phi", 0.01, 0.08))
            if self.vaccination == "pulses":
                self.model.pulses.append((f"S{group}", f"V{group}", self.between(0.1, 0.8)))

    def seed_some_towns(self) -> None:
        """Leave any towns but one without a case at the start."""
        seeded = self.pick(self.groups)
        for group in self.groups:
            if group != seeded and self.pick([True, False]):
                first = self.chain("", group)[1][0]
                self.model.start[f"S{group}"] += self.model.start[first]
                self.model.start[first] = 0.0

    def count_people(self) -> None:
        """Whole numbers at the start, with up to four cases in each class that has any."""
        model = self.model
        model.population = _WHOLE_POPULATION
        for state, source in model.drawn_from.items():
            if model.start[state]:
                cases = self.pick([1, 1, 2, 4]) / model.population
                model.start[source] += model.start[state] - cases
                model.start[state] = cases
        model.start = {x: round(v * model.population) / model.population for x, v in model.start.items()}

    def style(self) -> None:
        """How the file is written. None of it changes the right answers, but for their units."""
        model = self.model
        model.pace = self.pick([1.0, 1.0, 1.0, 7.0, 365.0, 1 / 24])
        model.parts["units"] = "shares" if model.population == 1 else "people"
        model.as_flows = self.pick([True, False], [1, 4 if self.shape == "risk_groups" else 1])
        if model.as_flows or model.whole or model.demographic or model.delay:
            return
        model.factoring = self.part("factoring", by_flow=2, expanded=1, per_head=1)
        constant = self.conserved and "D" not in model.parameters and not model.pulses
        if constant and self.pick([True, False], [2, 1]):
            model.eliminated = {classes[0]: classes[1:] for classes in self.people.values()}

    def compose(self) -> Description:
        model = self.model
        self.treated = self.part("treatment", none=6, saturated=1.2) == "saturated"
        self.deadly = not self.conserved and self.delay != "removal" and self.pick([True, False])
        self.nonlinearity = self.between(2, 25)
        self.states()
        self.births_and_deaths()
        for strain in self.strains:
            self.infection(strain)
        if self.shape in _TOWNS:
            self.couple_towns()
            self.seed_some_towns()
        if self.shape == "coinfection":
            self.coinfection()
        self.vectors_and_reservoirs()
        self.waning_and_vaccination()
        add_environment(model, self.choose, watched=self.chain(self.strains[0], self.groups[-1])[1][0])
        add_noise(model, self.choose)
        if self.theme == "few_cases":
            add_few_cases(model, self.choose, removed=self.chain("", self.groups[0])[1][-1])
        if model.whole or model.demographic:
            self.count_people()
        else:
            model.population = self.pick([1.0, 1.0, 1e3, 1e5, 5e7])
        self.style()
        return model


def compose(seed: int, index: int) -> Description:
    random = np.random.default_rng([seed, index])
    while True:
        model = _Composer(random).compose()
        if len(model.start) <= _MOST_STATES:
            return model
