"""SBML, levels 2 and 3, to a draft. Species keep their ids and are amounts, and reactions become flows."""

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
        self.changing = {
            x.getVariable() for each in model.getListOfEvents() for x in each.getListOfEventAssignments()
        }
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
        home = species.getCompartment()
        if home not in self.values:
            return refusal(
                f"This is not valid SBML: {species.getId()} has no compartment.", species.getLine()
            )
        point = self.values[home][0].getElementName() == "compartment"
        point = point and self.values[home][0].getSpatialDimensionsAsDouble() == 0
        return ONE if point else self._symbol(home, species.getLine())

    def _volume(self, key: str) -> Tree:
        """What a value for this id is multiplied by to make it an amount."""
        species = self.species.get(key)
        return ONE if species is None or species.getHasOnlySubstanceUnits() else self._size(species)

    def read(self) -> Draft:
        draft = self.draft
        for rule in self.model.getListOfRules():
            if rule.isAlgebraic():
                raise ModelError(
                    "An algebraic rule cannot be expressed. Solve it for one variable.", rule.getLine()
                )
        for key, element in (*self.rules.items(), *self.assigned.items()):
            if key not in self.species and key not in self.values:
                raise ModelError(f"This is not valid SBML: {key} is not declared.", element.getLine())
        for key, species in self.species.items():
            given = None
            if species.isSetInitialAmount():
                given = number(species.getInitialAmount())
            elif species.isSetInitialConcentration():
                given = product(number(species.getInitialConcentration()), self._size(species))
            self._variable(key, species, given)
        for key, (element, size) in self.values.items():
            if not self._is_unit_compartment(key):
                self._variable(key, element, None if math.isnan(size) else number(size))
        for reaction in self.model.getListOfReactions():
            self._reaction(reaction)
        if not draft.starts:
            raise ModelError("This SBML model has no species or rate rule, so nothing in it changes in time.")
        self._initial_values()
        ordered = sorted(enumerate(self.model.getListOfEvents()), key=lambda each: self._priority(each[1]))
        add_events(draft, [self._event(index, event) for index, event in ordered])
        if self.model.getNumConstraints():
            draft.remark("The constraints are left out: they check a run, and do not change it.")
        copies = {key: tree for key, tree in draft.formulas.items() if self._is_copy(key, tree)}
        draft.rewrite(lambda tree: tree.substituted(copies))
        draft.formulas = {key: tree for key, tree in draft.formulas.items() if key not in copies}
        draft.frozen = {key: tree.substituted(copies) for key, tree in draft.frozen.items()}
        return draft

    def _is_copy(self, key: str, tree: Tree) -> bool:
        return bool(_COPY.fullmatch(key)) and tree.op == "name" and not _COPY.fullmatch(tree.text)

    def _variable(self, key: str, element: Any, given: Tree | None) -> None:
        draft, rule, volume = self.draft, self.rules.get(key), self._volume(key)
        draft.lines[key] = (rule or element).getLine()
        if re.sub(r"\W|_", "", element.getName()) not in ("", key.replace("_", "")):
            draft.details[key] = {"about": element.getName()[:200]}
        if key in self.assigned:
            given = product(self.formulas.read(self.assigned[key]), volume)
        if rule is not None and rule.isAssignment():
            draft.formulas[key] = product(self.formulas.read(rule), volume)
            draft.outputs += [key] if key in self.species else []
        elif rule is not None or key in self.species:
            draft.starts[key] = given
            if rule is not None:
                draft.equations[key] = {"dt": self._rate_of_amount(key, rule, volume)}
        elif given is not None:
            draft.formulas[key] = given

    def _rate_of_amount(self, key: str, rule: Any, volume: Tree) -> Tree:
        rate, growth = product(self.formulas.read(rule), volume), self.rules.get(volume.text)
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
            raise ModelError(
                f"The reaction {key} is fast, which is an algebraic rule and cannot be expressed.", line
            )
        if law is None or not law.isSetMath():
            raise ModelError(f"The reaction {key} has no kinetic law, so its rate is not known.", line)
        local = {}
        for each in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
            shared = each.getId() in self.ids or self._local_count(each.getId()) > 1
            own = unused_name(
                f"{each.getId()}_{key}" if shared else each.getId(), {*self.ids, *draft.formulas}
            )
            local[each.getId()] = name(own)
            if each.isSetValue():
                draft.formulas[own] = number(each.getValue())
        rate = self.formulas.read(law, local)
        sides: list[dict[str, float]] = [{}, {}]
        for sign, members in enumerate((reaction.getListOfReactants(), reaction.getListOfProducts())):
            for member in members:
                state, count = member.getSpecies(), self._stoichiometry(member)
                if state not in self.species:
                    raise ModelError(f"This is not valid SBML: {state} is not a species.", member.getLine())
                if self.species[state].getBoundaryCondition() or self.species[state].getConstant():
                    continue
                if state in self.rules:
                    raise ModelError(
                        f"This is not valid SBML: a rule and a reaction both change {state}.", line
                    )
                if count.op == "number" and _COUNT.fullmatch(count.text):
                    sides[sign][state] = sides[sign].get(state, 0) + float(count.text)
                    continue
                row, term = draft.equations.setdefault(state, {"dt": ZERO}), product(count, name(key))
                row["dt"] = total([row["dt"], term if sign else negative(term)])
        sources, targets = ({state: n for state, n in side.items() if n} for side in sides)
        if sources == targets:
            draft.formulas[key] = rate
        else:
            draft.flows[key] = Reaction(sources, targets, rate)

    def _local_count(self, key: str) -> int:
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
            event.getId() or event.getName() or f"number {index + 1}",
            event.getLine(),
            read(trigger) if trigger is not None and trigger.isSetMath() else ZERO,
            trigger is None or event.getLevel() < 3 or trigger.getInitialValue(),
            read(event.getDelay()) if event.isSetDelay() and event.getDelay().isSetMath() else ZERO,
            event.getUseValuesFromTriggerTime(),
            {key: product(tree, self._volume(key).substituted(sets)) for key, tree in sets.items()},
        )

    def _priority(self, event: Any) -> float:
        given = event.isSetPriority() and event.getPriority().isSetMath()
        return -self.draft.initial_value(self.formulas.read(event.getPriority())) if given else 0.0
