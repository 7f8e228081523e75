"""The whole state of a fit under way. It travels as JSON between the steps, so a server keeps nothing."""

from enum import StrEnum, auto
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError

from models.errors import InputError
from simulation.inference.estimation.problem import Problem
from simulation.inference.estimation.space import Space
from simulation.inference.estimation.tails import Tails
from simulation.inference.maximiser.evolution import EvolutionStrategy
from simulation.inference.maximiser.importance import ImportanceSampler
from simulation.inference.maximiser.newton import NewtonAscent
from simulation.inference.maximiser.profile import ProfileBranch
from simulation.inference.maximiser.records import Count, Record, Score, ScoredPoint

Positive = Annotated[float, Field(gt=0)]


class Stage(StrEnum):
    """In order. `stages` describes them."""

    INITIAL_DESIGN = auto()
    GLOBAL_SEARCH = auto()
    LOCAL_SEARCH = auto()
    AXIS_SCAN = auto()
    REFINEMENT = auto()
    MEASUREMENT = auto()
    PROFILING = auto()
    SAMPLING = auto()
    DONE = auto()


class Progress(Record):
    # The problem's key.
    key: str
    stage: Stage = Stage.INITIAL_DESIGN
    # True while the null model is fitted: that with the free noises at zero.
    fitting_null: bool
    # Each round asks for some scores. These are the ones that are in so far.
    round: Count = 0
    scores: list[Score] = Field(default_factory=list, max_length=200_000)
    # Each axis's floor and ceiling, once the scan has found them.
    plateaus: list[tuple[Positive, Positive | None]] | None = None
    # The methods that run side by side in the present stage.
    searches: list[EvolutionStrategy] = Field(default_factory=list, max_length=16)
    ascents: list[NewtonAscent] = Field(default_factory=list, max_length=16)
    # The highest maximum, that of the null model, and the other local maxima.
    peak: NewtonAscent | None = None
    null_peak: NewtonAscent | None = None
    other_peaks: list[ScoredPoint] = Field(default_factory=list, max_length=16)
    # How often a higher point has sent the fit back to the refinement.
    restarts: Count = 0
    # How often comparing the profiles has added branches.
    comparisons: Count = 0
    branches: list[ProfileBranch] = Field(default_factory=list, max_length=400)
    sampler: ImportanceSampler | None = None
    tails: list[Tails] = Field(default_factory=list, max_length=200)

    @classmethod
    def read(cls, problem: Problem, data: object) -> Self:
        """From JSON that anyone may have written. None begins the fit."""
        if data is None:
            return cls(key=problem.key, fitting_null=bool(problem.noises))
        try:
            progress = cls.model_validate(data)
        except ValidationError:
            raise damaged() from None
        if progress.key != problem.key:
            raise InputError(
                "The model, the data or the free values have changed. Start the fit again.", "fit"
            )
        quantities = {branch.quantity for branch in progress.branches}
        if not (
            progress._has_what_its_stage_needs()
            and progress._has_dimension(len(problem.axes))
            and progress._is_within_budget(problem)
            and quantities <= set(Space(problem.scenario, problem.axes).quantities)
        ):
            raise damaged()
        return progress

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True)

    def space(self, problem: Problem) -> Space:
        if self.plateaus is None:
            return Space(problem.scenario, problem.axes)
        axes = [axis.with_plateaus(*each) for axis, each in zip(problem.axes, self.plateaus, strict=True)]
        return Space(problem.scenario, axes)

    @property
    def maximum(self) -> NewtonAscent:
        """`peak`, in the stages that have one."""
        assert self.peak is not None
        return self.peak

    @property
    def peaks(self) -> list[NewtonAscent]:
        """`peak` and `null_peak`, as far as they exist."""
        return [each for each in (self.peak, self.null_peak) if each is not None]

    @property
    def profile_points(self) -> list[ScoredPoint]:
        """Of all branches, without the maximum at which each begins."""
        return [each for branch in self.branches for each in branch.points[1:]]

    @property
    def _all_ascents(self) -> list[NewtonAscent]:
        return [*self.ascents, *self.peaks, *(branch.ascent for branch in self.branches)]

    def _has_what_its_stage_needs(self) -> bool:
        match self.stage:
            case Stage.INITIAL_DESIGN:
                return True
            case Stage.GLOBAL_SEARCH:
                return bool(self.searches)
            case Stage.LOCAL_SEARCH:
                return bool(self.ascents)
            case Stage.SAMPLING | Stage.DONE:
                return self.peak is not None and self.sampler is not None
            case _:
                return self.peak is not None

    def _has_dimension(self, size: int) -> bool:
        """Whether every array suits this many free values."""
        methods: list[EvolutionStrategy | NewtonAscent] = [*self.searches, *self._all_ascents]
        vectors = [
            *(each.point for each in methods),
            *(each.path for each in self.searches),
            *(each.point for each in self.other_peaks),
            *(each.best.point for each in self._all_ascents if each.best),
            *(each.point for branch in self.branches for each in branch.points),
        ]
        return (
            all(each.shape == (size,) for each in vectors)
            and all(each.scale.shape[0] == size and each.scale.shape[1] <= size for each in methods)
            and all(each.points.shape == (2, size) for each in self.tails)
            and (self.plateaus is None or len(self.plateaus) == size)
            and (self.sampler is None or _sampler_has_dimension(self.sampler, size))
        )

    def _is_within_budget(self, problem: Problem) -> bool:
        """Whether no method can ask for more particles than the problem allows."""
        most, reserve = problem.budget.hard_limit, problem.reserve_particles
        return (
            all(1 <= each.particles <= reserve for each in self.searches)
            and all(1 <= each.particles <= reserve for each in self._all_ascents)
            and all(1 <= each.soft_limit <= each.hard_limit <= most for each in self._all_ascents)
            and all(each.particles <= most and each.reserve_particles == reserve for each in self.branches)
            and (self.sampler is None or 1 <= self.sampler.particles <= most)
        )


def _sampler_has_dimension(sampler: ImportanceSampler, size: int) -> bool:
    return (
        sampler.scale.shape == (size, size)
        and sampler.points.shape[1] == size
        and 1 <= len(sampler.points) <= 512
        and len(sampler.scores) in (0, len(sampler.points))
        and sampler.prior_gradient.shape == (size,)
        and all(x.centre.shape == (size,) and x.scale.shape == (size, size) for x in sampler.proposal)
    )


def damaged() -> InputError:
    return InputError("The progress of this fit is damaged. Start the fit again.", "fit")
