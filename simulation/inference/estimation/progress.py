"""A fit that is under way, as the JSON that travels between its steps."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError

from models.errors import InputError
from simulation.inference.estimation.problem import Problem
from simulation.inference.estimation.space import Space
from simulation.inference.estimation.tails import Tails
from simulation.inference.maximiser.evolution import EvolutionStrategy
from simulation.inference.maximiser.importance import ImportanceSampler
from simulation.inference.maximiser.newton import NewtonAscent, ScoredPoint
from simulation.inference.maximiser.profile import ProfileBranch
from simulation.inference.maximiser.records import Count, Record, Score

Stage = Literal["scatter", "search", "climb", "ladder", "summit", "measure", "profile", "draw", "done"]
Knee = Annotated[float, Field(gt=0)]


class Progress(Record):
    # The problem's key.
    key: str
    stage: Stage = "scatter"
    # True while the free noises are held at zero. That fit is cheap, and shows the other where to look.
    calm: bool
    # Each round asks for some scores. These are the ones that are in so far.
    round: Count = 0
    scores: list[Score] = Field(default_factory=list, max_length=200_000)
    # Each axis's floor and ceiling, once they are known.
    knees: list[tuple[Knee, Knee | None]] | None = None
    searches: list[EvolutionStrategy] = Field(default_factory=list, max_length=16)
    climbs: list[NewtonAscent] = Field(default_factory=list, max_length=16)
    # The highest peak, the highest without the free noises, and the other peaks.
    peak: NewtonAscent | None = None
    calm_peak: NewtonAscent | None = None
    rivals: list[ScoredPoint] = Field(default_factory=list, max_length=16)
    # How often a profile has led to a higher peak.
    restarts: Count = 0
    # How often the profiles have been compared with one another.
    reviews: Count = 0
    walks: list[ProfileBranch] = Field(default_factory=list, max_length=400)
    draws: ImportanceSampler | None = None
    tails: list[Tails] = Field(default_factory=list, max_length=200)

    @classmethod
    def read(cls, problem: Problem, data: object) -> Self:
        """From JSON that anyone may have written. None begins the fit."""
        if data is None:
            return cls(key=problem.key, calm=bool(problem.noises))
        try:
            progress = cls.model_validate(data)
        except ValidationError:
            raise damaged() from None
        if progress.key != problem.key:
            raise InputError(
                "The model, the data or the free values have changed. Start the fit again.", "fit"
            )
        if not progress._suits(problem):
            raise damaged()
        return progress

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def space(self, problem: Problem) -> Space:
        if self.knees is None:
            return Space(problem.scenario, problem.axes)
        bent = [axis.bent(*knees) for axis, knees in zip(problem.axes, self.knees, strict=True)]
        return Space(problem.scenario, bent)

    @property
    def summit(self) -> NewtonAscent:
        assert self.peak is not None
        return self.peak

    def _suits(self, problem: Problem) -> bool:
        size, most = len(problem.axes), problem.efforts.most
        peaks = [each for each in (self.peak, self.calm_peak) if each]
        climbs = [*self.climbs, *peaks, *(walk.climb for walk in self.walks)]
        movers: list[EvolutionStrategy | NewtonAscent] = [*self.searches, *climbs]
        footholds = [
            *self.rivals,
            *(x.best for x in climbs if x.best),
            *(x for w in self.walks for x in w.stations),
        ]
        draws = self.draws
        needed = {"scatter": True, "search": self.searches, "climb": self.climbs}.get(self.stage, self.peak)
        return (
            bool(needed)
            and (self.knees is None or len(self.knees) == size)
            and all(each.point.shape == (size,) for each in footholds)
            and all(x.point.shape == (size,) and len(x.shape) == size >= x.shape.shape[1] for x in movers)
            and all(each.path.shape == (size,) for each in self.searches)
            and all(1 <= each.effort <= problem.reserve for each in movers)
            and all(each.effort <= most and each.reserve == problem.reserve for each in self.walks)
            and all(1 <= each.ample <= each.most <= most for each in climbs)
            and {walk.figure for walk in self.walks} <= {*Space(problem.scenario, problem.axes).figures}
            and all(each.points.shape == (2, size) for each in self.tails)
            and (draws is not None or self.stage not in ("draw", "done"))
            and (
                draws is None
                or (
                    draws.shape.shape == (size, size)
                    and draws.points.shape[1] == size
                    and 1 <= len(draws.points) <= 512
                    and len(draws.scores) in (0, len(draws.points))
                    and draws.tilt.shape == (size,)
                    and all(
                        x.centre.shape == (size,) and x.shape.shape == (size, size) for x in draws.proposal
                    )
                    and 1 <= draws.effort <= most
                )
            )
        )


def damaged() -> InputError:
    return InputError("The progress of this fit is damaged. Start the fit again.", "fit")
