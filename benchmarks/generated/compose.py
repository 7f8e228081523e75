"""Compose a model from parts, at random."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from benchmarks.generated.description import Description, Flow, ParameterNoise, Sum

T = TypeVar("T")
_MOST_STATES = 12


def one(state: str) -> Sum:
    return Sum({state: 1.0})


class _Composer:
    def __init__(self, random: np.random.Generator) -> None:
        self.random, self.model = random, Description()
        pick, part = self.pick, self.part
        self.demography = part("demography", recruitment=5, logistic=2, balanced=1, closed=1.5)
        self.conserved = self.demography in ("balanced", "closed")
        shape = part("structure", simple=5, groups=1.5, strains=2, vector=1.2, reservoir=1.2)
        self.shape, self.groups = shape, ["a", "b"] if shape == "groups" else [""]
        self.strains = ["1", "2"] if shape == "strains" else [""]
        self.latent = pick([0, 1, 2], [5, 3, 1 if shape == "simple" else 0])
        self.infectious = pick([1, 2], [5, 1 if shape == "simple" else 0])
        self.model.parts["stages"] = "one" if self.latent + self.infectious == 1 else "several"
        self.incidence = part("incidence", mass_action=4, standard=2.5, saturated=2, beddington=1, convex=1.2)
        self.immunity = part("immunity", none=2, lasting=3, waning=3, partial=1.2)
        self.delay = part("delay", none=8, incubation=1, immunity=1)
        if self.delay == "immunity" and (self.immunity != "lasting" or self.incidence == "standard"):
            self.delay = self.model.parts["delay"] = "none"
        if self.delay == "immunity" and self.demography != "recruitment":
            self.delay = self.model.parts["delay"] = "none"
        self.model.delay = 0.0 if self.delay == "none" else pick([1.0, 2.0, 5.0])
        self.people: dict[str, list[str]] = {}

    def pick(self, choices: Sequence[T], weights: Sequence[float] | None = None) -> T:
        chances = None if weights is None else np.array(weights) / sum(weights)
        return choices[self.random.choice(len(choices), p=chances)]

    def part(self, name: str, **weights: float) -> str:
        self.model.parts[name] = self.pick(list(weights), list(weights.values()))
        return self.model.parts[name]

    def between(self, low: float, high: float) -> float:
        """Evenly on a logarithmic scale, to three figures."""
        return float(f"{math.exp(self.random.uniform(math.log(low), math.log(high))):.3g}")

    def rate(self, name: str, low: float, high: float) -> str:
        self.model.parameters.setdefault(name, self.between(low, high))
        return name

    def move(self, source: str | None, target: str | None, parameter: str, by: str | None = None) -> None:
        """A flow at a rate per head of its source, or of the state `by`."""
        state = by or source
        self.model.flows.append(Flow(source, target, parameter, (one(state),) if state else ()))

    def chain(self, strain: str, group: str) -> tuple[list[str], list[str]]:
        """The latent and the infectious classes."""
        latent = [f"E{strain}{group}{'xy'[n] * (self.latent > 1)}" for n in range(self.latent)]
        return latent, [f"I{strain}{group}{'xy'[n] * (self.infectious > 1)}" for n in range(self.infectious)]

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
            classes += [f"R{group}"] * (self.immunity != "none") + [f"V{group}"] * (
                self.vaccination != "none"
            )
            self.people[group] = classes
            model.start |= dict.fromkeys(classes, 0.0)
            few = 1e-5 if self.conserved else self.between(1e-4, 0.05)
            model.start |= {self.chain(strain, group)[1][0]: few for strain in self.strains}
            model.start[f"S{group}"] = 1 / len(self.groups) - few * len(self.strains)
        if self.shape == "vector":
            model.start |= {"U": 1.0, "Z": 0.0}
            model.infections[0].append("Z")
            model.drawn_from["Z"] = "U"
        if self.shape == "reservoir":
            model.start["W"] = 0.0
            model.infections[0].append("W")

    def births_and_deaths(self) -> None:
        model, share = self.model, 1 / len(self.groups)
        for group, classes in self.people.items() if self.demography != "closed" else ():
            s, mu = f"S{group}", self.rate("mu", 0.015, 0.1)
            for state in classes[self.demography == "logistic" :]:
                self.move(state, None, mu)
            if self.demography == "recruitment":
                model.parameters["Lambda"] = model.parameters[mu]
                model.flows.append(Flow(None, s, "Lambda", weight=share))
            elif self.demography == "balanced":
                model.flows.append(Flow(None, s, mu, (Sum(dict.fromkeys(classes, 1.0)),)))
            else:
                model.flows.append(
                    Flow(None, s, self.rate("r", 0.1, 0.6), (one(s), Sum({s: -1 / share}, 1.0)))
                )
        model.replenished = self.demography != "closed" or self.immunity != "lasting"

    def catching(self, source: str, target: str, beta: str, force: Sum, weight: float = 1.0) -> Flow:
        everyone = {state: 1.0 for classes in self.people.values() for state in classes}
        crowding = {state: self.bend * each for state, each in force.weights.items()}
        factors, divisor = (one(source), force), None
        if self.incidence == "standard":
            divisor = Sum(everyone)
        elif self.incidence == "saturated":
            divisor = Sum(crowding, 1.0, force.delayed)
        elif self.incidence == "beddington" and not force.delayed:
            divisor = Sum({**crowding, source: 0.5}, 1.0)
        elif self.incidence == "convex":
            factors += (Sum(crowding, 1.0, force.delayed),)
        return Flow(source, target, beta, factors, divisor, weight)

    def infection(self, strain: str) -> None:
        model, values = self.model, self.model.parameters
        gamma, beta = self.rate(f"gamma{strain}", 0.1, 0.6), f"beta{strain}"
        removal = values[gamma] / self.infectious + values.get("mu", 0)
        bistable = self.incidence == "convex" or self.immunity == "partial" or self.treated
        values[beta] = float(f"{removal * self.between(0.65, 1.5 if bistable else 5):.3g}")
        model.contacts.append(beta)
        for group in self.groups:
            latent, infectious = self.chain(strain, group)
            classes, s = latent + infectious, f"S{group}"
            weights = {
                state: self.between(1, 2.5)
                if other == group and group
                else self.between(0.2, 1)
                if group
                else 1
                for other in self.groups
                for state in self.chain(strain, other)[1]
            }
            weights = {"vector": {"Z": 1.0}, "reservoir": {**weights, "W": 1.0}}.get(self.shape, weights)
            force = Sum(weights, delayed=self.delay == "incubation")
            model.flows.append(self.catching(s, classes[0], beta, force))
            if self.immunity == "partial":
                model.flows.append(self.catching(f"R{group}", classes[0], beta, force, self.between(0.2, 4)))
            if self.vaccination == "continuous":
                model.flows.append(
                    self.catching(f"V{group}", classes[0], beta, force, self.between(0.05, 0.4))
                )
            after = s if self.immunity == "none" else f"R{group}"
            for state, following in zip(classes, [*classes[1:], after], strict=True):
                self.move(state, following, self.rate(f"kappa{strain}", 0.2, 1) if state in latent else gamma)
            if self.treated:
                limit = Sum({infectious[-1]: self.between(5, 200)}, 1.0)
                care = self.rate(f"u{strain}", 0.05, 0.6)
                model.flows.append(Flow(infectious[-1], after, care, (one(infectious[-1]),), limit))
            if self.deadly:
                self.move(infectious[-1], None, self.rate(f"alpha{strain}", 0.01, 0.15))
            if self.delay == "immunity":
                past, alive = Sum({infectious[-1]: 1.0}, delayed=True), math.exp(-values["mu"] * model.delay)
                model.flows.append(Flow(after, s, gamma, (past,), weight=alive))
        if self.treated:
            values[beta] = float(f"{values[beta] * (1 + values[f'u{strain}'] / removal):.3g}")

    def carriers(self) -> None:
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

    def protection(self) -> None:
        for group in self.groups:
            if self.immunity == "waning":
                self.move(f"R{group}", f"S{group}", self.rate("omega", 0.02, 0.2))
            if self.vaccination != "none":
                self.move(f"V{group}", f"S{group}", self.rate("theta", 0.03, 0.2))
            if self.vaccination == "continuous":
                self.move(f"S{group}", f"V{group}", self.rate("phi", 0.01, 0.08))
            if self.vaccination == "pulses":
                self.model.pulses.append((f"S{group}", f"V{group}", self.between(0.1, 0.8)))

    def environment(self) -> None:
        model = self.model
        varying = self.part("environment", constant=6, seasons=1.5, regimes=1.2, change=1)
        if varying == "seasons" or model.pulses:
            model.period = self.pick([10.0, 20.0, 50.0])
        if varying == "seasons":
            model.amplitude = self.between(0.1, 0.9)
        if varying == "regimes":
            model.regimes = self.between(0.2, 2), self.between(0.03, 1), self.between(0.03, 1)
        if varying == "change" and model.replenished:
            model.change = self.pick([10.0, 30.0]), self.between(0.3, 1.5)
            model.change_as = self.pick(["event", "series", "if"])

    def noise(self) -> None:
        model, values = self.model, self.model.parameters
        infected = [state for infection in model.infections for state in infection]
        direct = len(model.infections[0]) == 1 and self.delay != "incubation" and self.incidence != "convex"
        free = not self.conserved  # noise on a state would change a total that should be constant
        plain = model.parts["environment"] == "constant" and not (model.delay or model.pulses)
        monotone = not (self.treated or self.incidence == "convex" or self.immunity == "partial")
        where = self.part(
            "noise",
            none=1,
            each_state=3 * free,
            shared=1 * free,
            infected_states=1.5 * free,
            white=2 * direct,
            stratonovich=1 * direct,
            coloured=1.2,
            switching=1.2,
            jumps=1.2 * free,
            whole_people=1.5
            * (plain and monotone and self.shape != "strains" and self.demography != "logistic"),
        )
        if where in ("each_state", "shared", "infected_states"):
            for number, state in enumerate(model.start, 1):
                if state in infected:
                    model.state_noises[state] = self.between(0.1, 1), 1 if where == "shared" else number
                elif where != "infected_states" and not (state[0] == "R" and self.delay == "immunity"):
                    # Below the noise at which the hosts' law loses its variance.
                    most = 0.8 * math.sqrt(values["mu"])
                    model.state_noises[state] = (
                        self.between(most / 5, most),
                        1 if where == "shared" else number,
                    )
        if where in ("white", "stratonovich"):
            model.noises = [
                ParameterNoise(beta, where, self.between(0.15, 1) / values[beta]) for beta in model.contacts
            ]
        if where in ("coloured", "switching"):
            rates = [name for name in ("Lambda", "kappa", "gamma", "nu", "xi", "r") if name in values]
            rates = [name for name in rates if name != "gamma" or self.delay != "immunity"]
            chosen = self.pick([model.contacts[0], self.pick([model.contacts[-1], *rates])])
            model.noises = [ParameterNoise(chosen, where, self.between(0.2, 0.8), self.between(0.7, 20))]
        if where == "jumps":
            model.jumping = self.pick([infected, infected[-1:]])
            low = self.pick([-self.between(0.2, 0.8), self.between(0.1, 1)])
            high = self.pick([low, low + self.between(0.2, 1)])
            model.jumps = self.between(0.05, 0.6), low, high, low + high > 0 or self.pick([True, False])
        model.whole = where == "whole_people"

    def compose(self) -> Description:
        model = self.model
        self.treated = self.part("treatment", none=6, saturated=1.2) == "saturated"
        self.deadly = not self.conserved and self.pick([True, False])
        self.bend = self.between(2, 25)
        self.states()
        self.births_and_deaths()
        for strain in self.strains:
            self.infection(strain)
        self.carriers()
        self.protection()
        self.environment()
        self.noise()
        model.population = 1e5 if model.whole else self.pick([1.0, 1.0, 1e3, 1e5, 5e7])
        if model.whole:
            model.start = {state: math.ceil(round(x * 1e5, 6)) / 1e5 for state, x in model.start.items()}
        model.pace = self.pick([1.0, 1.0, 1.0, 7.0, 365.0, 1 / 24])
        model.as_flows = self.pick([True, False])
        model.parts["units"] = "shares" if model.population == 1 else "people"
        return model


def compose(seed: int, index: int) -> Description:
    random = np.random.default_rng([seed, index])
    while True:
        model = _Composer(random).compose()
        if len(model.start) <= _MOST_STATES:
            return model
