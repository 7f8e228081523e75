"""SBML, levels 2 and 3, to a draft. Species keep their ids and are amounts, and reactions become flows.

In SBML's formulas a species stands for its concentration, unless it has only substance units. So it is
divided by its compartment's size where it is read, and a value for it is multiplied by that size.
"""

import math
import re
from typing import Any

from models.errors import ModelError
from models.importers.cleanup import freeze
from models.importers.draft import Draft, Reaction
from models.importers.sbml.document import open_document
from models.importers.sbml.events import SbmlEvent, add_events
from models.importers.sbml.mathml import Formulas
from models.importers.tree import ONE, ZERO, Tree, name, negative, number, product, quotient, refusal, total
from models.language.names import unused_name

_SECONDS = {1: "second", 60: "minute", 3_600: "hour", 86_400: "day", 604_800: "week", 31_536_000: "year"}
# COPASI exports "the initial value of x" as a parameter of such a name.
_COPY = re.compile(r"(?:ModelValue|Metabolite|Compartment)_\d+(?:_\d+)?")
_COUNT = re.compile(r"\d{1,6}(?:\.\d{1,20})?")


def read_sbml(text: str) -> Draft:
    document = open_document(text)
    return _Reader(document.getModel()).read()


def _time_unit(model: Any) -> str:
    """Only a unit that the file defines: many say `second` because that is their tool's default."""
    definition = model.getUnitDefinition(model.getTimeUnits() or "time")
    if definition is None or definition.getNumUnits() != 1 or not (unit := definition.getUnit(0)).isSecond():
        return ""
    seconds = unit.getMultiplier() * 10.0 ** max(-30, min(unit.getScale(), 30))
    return next((word for size, word in _SECONDS.items() if abs(seconds / size - 1) < 0.01), "")


class _Reader:
    def __init__(self, model: Any) -> None:
        self.model = model
        self.draft = Draft("SBML", model.getName() or model.getId(), _time_unit(model))
        self.draft.constant_history = self.draft.high_accuracy = True
        self.formulas = Formulas(model, self._symbol)
        self.species = {each.getId(): each for each in model.getListOfSpecies()}
        self.rules = {each.getVariable(): each for each in model.getListOfRules() if each.isSetMath()}
        self.assigned = {x.getSymbol(): x for x in model.getListOfInitialAssignments() if x.isSetMath()}
        # The ids that events set.
        self.changing = {
            x.getVariable() for each in model.getListOfEvents() for x in each.getListOfEventAssignments()
        }
        # Compartments, parameters and named stoichiometries: each element with its value, or NaN.
        self.values: dict[str, tuple[Any, float]] = {}
        for each in model.getListOfCompartments():
            self._declare(each, each.getSize() if each.isSetSize() else math.nan)
        for each in model.getListOfParameters():
            self._declare(each, each.getValue() if each.isSetValue() else math.nan)
        for reaction in model.getListOfReactions():
            for each in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
                if each.isSetId() and model.getLevel() > 2:
                    self._declare(each, each.getStoichiometry())
        reactions = [each.getId() for each in model.getListOfReactions()]
        self.ids = {*self.values, *self.species, *reactions}
        if len(self.ids) < len(self.values) + model.getNumSpecies() + len(reactions) or "" in self.ids:
            raise ModelError("This is not valid SBML: an id is missing, or is given to two things.")

    def _declare(self, element: Any, size: float) -> None:
        if element.getId() in self.values:
            raise ModelError(
                f"This is not valid SBML: {element.getId()} is declared twice.", element.getLine()
            )
        self.values[element.getId()] = element, size

    def _is_unit_compartment(self, key: str) -> bool:
        """A compartment whose size is 1 for good, or is not given, has no place in a formula."""
        element, size = self.values[key]
        ruled = key in self.rules or key in self.assigned or key in self.changing
        return element.getElementName() == "compartment" and not ruled and (size == 1 or math.isnan(size))

    def _symbol(self, key: str, line: int) -> Tree:
        """What an id stands for in a formula."""
        if key in self.species:
            return quotient(name(key), self._volume(key))
        if key not in self.ids:
            return refusal(f"This is not valid SBML: {key} is not declared.", line)
        if key not in self.values or not self._is_unit_compartment(key):
            return name(key)
        if math.isnan(self.values[key][1]):
            self.draft.remark(f"The compartment {key} has no size, which is taken as 1.")
        return ONE

    def _size(self, species: Any) -> Tree:
        """The size of the species' compartment."""
        key = species.getCompartment()
        if key not in self.values:
            return refusal(
                f"This is not valid SBML: {species.getId()} has no compartment.", species.getLine()
            )
        element, _ = self.values[key]
        if element.getElementName() == "compartment" and element.getSpatialDimensionsAsDouble() == 0:
            return ONE
        return self._symbol(key, species.getLine())

    def _volume(self, key: str) -> Tree:
        """What a value for this id is multiplied by to make it an amount."""
        species = self.species.get(key)
        return ONE if species is None or species.getHasOnlySubstanceUnits() else self._size(species)

    def read(self) -> Draft:
        draft = self.draft
        self._check_rules()
        for key, species in self.species.items():
            self._variable(key, species, self._initial_amount(species))
        for key, (element, size) in self.values.items():
            if not self._is_unit_compartment(key):
                self._variable(key, element, None if math.isnan(size) else number(size))
        for reaction in self.model.getListOfReactions():
            self._reaction(reaction)
        if not draft.starts:
            raise ModelError("This SBML model has no species or rate rule, so nothing in it changes in time.")
        self._initial_values()
        ordered = sorted(enumerate(self.model.getListOfEvents()), key=lambda each: -self._priority(each[1]))
        add_events(draft, [self._event(index, event) for index, event in ordered])
        if self.model.getNumConstraints():
            draft.remark("The constraints are left out: they check a run, and do not change it.")
        _inline_copies(draft)
        return draft

    def _check_rules(self) -> None:
        for rule in self.model.getListOfRules():
            if rule.isAlgebraic():
                raise ModelError(
                    "An algebraic rule cannot be expressed. Solve it for one variable.", rule.getLine()
                )
        for key, element in (*self.rules.items(), *self.assigned.items()):
            if key not in self.species and key not in self.values:
                raise ModelError(f"This is not valid SBML: {key} is not declared.", element.getLine())

    def _initial_amount(self, species: Any) -> Tree | None:
        if species.isSetInitialAmount():
            return number(species.getInitialAmount())
        if species.isSetInitialConcentration():
            return product(number(species.getInitialConcentration()), self._size(species))
        return None

    def _variable(self, key: str, element: Any, given: Tree | None) -> None:
        """Enter a species or a value as a formula or a state. `given` is its own initial value."""
        draft, rule, volume = self.draft, self.rules.get(key), self._volume(key)
        draft.lines[key] = (rule or element).getLine()
        if re.sub(r"\W|_", "", element.getName()) not in ("", key.replace("_", "")):
            draft.details[key] = {"about": element.getName()[:200]}
        if key in self.assigned:
            given = product(self.formulas.read(self.assigned[key]), volume)
        if rule is not None and rule.isAssignment():
            draft.formulas[key] = product(self.formulas.read(rule), volume)
            if key in self.species:
                draft.outputs.append(key)
        elif rule is not None or key in self.species:
            draft.starts[key] = given
            if rule is not None:
                draft.equations[key] = {"dt": self._rate_of_amount(key, rule, volume)}
        elif given is not None:
            draft.formulas[key] = given

    def _rate_of_amount(self, key: str, rule: Any, volume: Tree) -> Tree:
        """A rate rule gives c' for the concentration c = n/V. The amount has n' = c' V + n V'/V."""
        rate = product(self.formulas.read(rule), volume)
        growth = self.rules.get(volume.text)
        if growth is None or volume.op != "name":
            return rate
        if growth.isRate():
            return total([rate, quotient(product(name(key), self.formulas.read(growth)), volume)])
        cause = f"A rate rule for the concentration {key} cannot be expressed while a rule sets its volume."
        return refusal(cause, rule.getLine())

    def _reaction(self, reaction: Any) -> None:
        draft, key, law = self.draft, reaction.getId(), reaction.getKineticLaw()
        line = draft.lines[key] = reaction.getLine()
        if reaction.isSetFast() and reaction.getFast():
            cause = f"The reaction {key} is fast, which is an algebraic rule and cannot be expressed."
            raise ModelError(cause, line)
        if law is None or not law.isSetMath():
            raise ModelError(f"The reaction {key} has no kinetic law, so its rate is not known.", line)
        rate = self.formulas.read(law, self._local_parameters(key, law))
        sources = self._side(reaction, reaction.getListOfReactants(), gains=False)
        targets = self._side(reaction, reaction.getListOfProducts(), gains=True)
        if sources == targets:
            draft.formulas[key] = rate
        else:
            draft.flows[key] = Reaction(sources, targets, rate)

    def _local_parameters(self, reaction: str, law: Any) -> dict[str, Tree]:
        """Make the law's own parameters the model's, and give the name that each gets."""
        names = {}
        for each in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
            stem = each.getId()
            if stem in self.ids or self._local_count(stem) > 1:
                stem += f"_{reaction}"
            key = unused_name(stem, {*self.ids, *self.draft.formulas})
            names[each.getId()] = name(key)
            if each.isSetValue():
                self.draft.formulas[key] = number(each.getValue())
        return names

    def _side(self, reaction: Any, members: Any, gains: bool) -> dict[str, float]:
        """The counts of one side. A flow's counts are plain numbers, so any other goes into an equation."""
        counts: dict[str, float] = {}
        for member in members:
            state, count = member.getSpecies(), self._stoichiometry(member)
            if state not in self.species:
                raise ModelError(f"This is not valid SBML: {state} is not a species.", member.getLine())
            if self.species[state].getBoundaryCondition() or self.species[state].getConstant():
                continue
            if state in self.rules:
                cause = f"This is not valid SBML: a rule and a reaction both change {state}."
                raise ModelError(cause, reaction.getLine())
            if count.op == "number" and _COUNT.fullmatch(count.text):
                counts[state] = counts.get(state, 0) + float(count.text)
            else:
                row = self.draft.equations.setdefault(state, {"dt": ZERO})
                term = product(count, name(reaction.getId()))
                row["dt"] = total([row["dt"], term if gains else negative(term)])
        return {state: count for state, count in counts.items() if count}

    def _local_count(self, key: str) -> int:
        """How many kinetic laws have a parameter with this id."""
        laws = (each.getKineticLaw() for each in self.model.getListOfReactions())
        return sum(1 for law in laws if law and (law.getParameter(key) or law.getLocalParameter(key)))

    def _stoichiometry(self, member: Any) -> Tree:
        """The stoichiometry, with any conversion factor."""
        key, species = member.getId(), self.species.get(member.getSpecies())
        if member.isSetStoichiometryMath():
            count = self.formulas.read(member.getStoichiometryMath())
        elif key in self.rules or key in self.assigned or key in self.changing:
            count = name(key)
        else:
            count = ONE if math.isnan(member.getStoichiometry()) else number(member.getStoichiometry())
        factor = (species and species.getConversionFactor()) or self.model.getConversionFactor()
        return product(count, self._symbol(factor, member.getLine())) if factor else count

    def _initial_values(self) -> None:
        """A parameter's initial assignment stays a formula, unless what it holds will change."""
        draft = self.draft
        for key in self.assigned:
            tree = draft.formulas.get(key)
            if tree and key not in self.rules and (key in self.changing or draft.varies(tree, self.changing)):
                draft.frozen[key] = tree
        freeze(draft)

    def _event(self, index: int, event: Any) -> SbmlEvent:
        trigger, read = event.getTrigger(), self.formulas.read
        assignments = [each for each in event.getListOfEventAssignments() if each.isSetMath()]
        sets = {each.getVariable(): read(each) for each in assignments}
        for key in sets:
            if key not in self.ids or (key in self.rules and self.rules[key].isAssignment()):
                raise ModelError(f"This is not valid SBML: an event cannot set {key}.", event.getLine())
        return SbmlEvent(
            label=event.getId() or event.getName() or f"number {index + 1}",
            line=event.getLine(),
            trigger=read(trigger) if trigger is not None and trigger.isSetMath() else ZERO,
            true_before_start=trigger is None or event.getLevel() < 3 or trigger.getInitialValue(),
            delay=read(event.getDelay()) if event.isSetDelay() and event.getDelay().isSetMath() else ZERO,
            values_from_trigger=event.getUseValuesFromTriggerTime(),
            sets={key: product(tree, self._volume(key).substituted(sets)) for key, tree in sets.items()},
        )

    def _priority(self, event: Any) -> float:
        if event.isSetPriority() and event.getPriority().isSetMath():
            return self.draft.initial_value(self.formulas.read(event.getPriority()))
        return 0.0


def _inline_copies(draft: Draft) -> None:
    """Replace each of COPASI's copies by the name that it copies."""
    copies = {
        key: tree
        for key, tree in draft.formulas.items()
        if _COPY.fullmatch(key) and tree.op == "name" and not _COPY.fullmatch(tree.text)
    }
    draft.rewrite(lambda tree: tree.substituted(copies))
    draft.formulas = {key: tree for key, tree in draft.formulas.items() if key not in copies}
    draft.frozen = {key: tree.substituted(copies) for key, tree in draft.frozen.items()}
