"""What checking a theorem against one scenario finds. Whatever is undefined is None."""

from dataclasses import dataclass
from typing import Any

from models.language.evaluate import RELATIONS
from models.language.records import Comparison, Condition
from models.model import Case, Status, Theorem


@dataclass(frozen=True)
class Compared:
    """A comparison with its numbers.

    In a bound, one side comes from simulated paths: `error` is its standard error, and `holds` is None
    where there are no paths to judge by.
    """

    comparison: Comparison
    left: float | None
    right: float | None
    holds: bool | None
    error: float | None = None

    @property
    def text(self) -> str:
        return f"{self.comparison.left_text} {self.comparison.relation} {self.comparison.right_text}"

    @property
    def nearly(self) -> bool:
        """Whether it holds only to within the error of a finite run."""
        if not self.holds or self.left is None or self.right is None:
            return False
        return not RELATIONS[self.comparison.relation](self.left, self.right)

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON."""
        fields = {"text": self.text, "left": self.left, "right": self.right, "holds": self.holds}
        return fields if self.error is None else {**fields, "standard_error": self.error}


@dataclass(frozen=True)
class Hypothesis:
    """A condition with its numbers: it holds if every comparison of any one alternative does."""

    condition: Condition
    alternatives: tuple[tuple[Compared, ...], ...]

    @property
    def holds(self) -> bool:
        return any(all(each.holds for each in group) for group in self.alternatives)

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON."""
        comparisons = [each.to_dict() for group in self.alternatives for each in group]
        return {"text": self.condition.text, "holds": self.holds, "comparisons": comparisons}


@dataclass(frozen=True)
class CaseCheck:
    """One implication of a theorem. Its bounds are worked out only where it applies."""

    case: Case
    hypotheses: tuple[Hypothesis, ...]
    applies: bool
    bounds: tuple[Compared, ...]

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON."""
        return {
            "label": self.case.label,
            "applies": self.applies,
            "hypotheses": [each.to_dict() for each in self.hypotheses],
            "conclusion": self.case.conclusion,
            "bounds": [each.to_dict() for each in self.bounds],
        }


@dataclass(frozen=True)
class TheoremCheck:
    """A theorem at a scenario's values. `contradicted` names the infections whose verdict denies it."""

    theorem: Theorem
    cases: tuple[CaseCheck, ...]
    concludes: dict[str, str]
    contradicted: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.theorem.name

    @property
    def status(self) -> Status:
        return self.theorem.status

    @property
    def applies(self) -> bool:
        """Whether all the hypotheses of some case hold. That says nothing of the theorem's truth."""
        return any(case.applies for case in self.cases)

    @property
    def bounds(self) -> tuple[Compared, ...]:
        """The bounds of the cases that apply."""
        return tuple(bound for case in self.cases for bound in case.bounds)

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON."""
        return {
            "name": self.name,
            "applies": self.applies,
            "status": self.status,
            "statement": self.theorem.statement,
            "concludes": self.concludes,
            "contradicted": list(self.contradicted),
            "cases": [case.to_dict() for case in self.cases],
        }
