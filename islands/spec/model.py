"""A spec: everything that decides a run's result, and nothing about where it runs."""

from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, field_validator

from islands.migration.topology import DEFAULT as DEFAULT_TOPOLOGY
from islands.problems.errors import InputError
from islands.problems.fields import AnyCase, Count, Whole
from islands.problems.options import Options
from islands.spec.problem.section import ProblemSpec

MOST_PARALLEL = 10**6

Shared = Annotated[Literal["elites", "evaluations"], AnyCase]


class IslandGroup(Options):
    """One `[[islands]]` table: islands that run the same algorithm."""

    algorithm: Annotated[str, AnyCase] = Field(
        default="auto", description="a name from `islands list algorithms`, or `file.py:Class`"
    )
    count: Count | None = Field(
        default=None, description="how many islands; 1 if there are other tables"
    )
    population: Count | None = Field(
        default=None, description="per island; else the algorithm chooses"
    )
    options: dict[str, Any] = Field(default={}, description="the algorithm's own settings")
    weight: float = Field(
        default=1,
        ge=1e-6,
        le=1e6,
        description="each island's part of an epoch, relative to the others'",
    )
    start: Annotated[
        Literal["uniform", "gauss", "orthogonal", "entropy", "descent"] | None, AnyCase
    ] = Field(
        default=None, description="how the first population is made; else the algorithm's own way"
    )
    restart: bool = Field(default=False, description="start afresh when converged or stalled")
    cache: bool = Field(
        default=False, description="remember values, and pay for no point twice, as `auto` does"
    )


class Migration(Options):
    """The `[migration]` section."""

    topology: Annotated[str, AnyCase] = Field(
        default=DEFAULT_TOPOLOGY,
        description="a name from `islands list topologies`, or `file.py:name`",
    )
    options: dict[str, Any] = Field(default={}, description="the topology's own settings")
    edges: list[tuple[Whole, Whole]] | str | None = Field(
        default=None, description="explicit one-way `[source, target]` pairs, or a file of them"
    )
    interval: Count = Field(
        default=2000, le=10**12, description="evaluations per island between exchanges"
    )
    share: Shared | list[Shared] = Field(
        default="elites",
        description="what an island sends: `elites`, its new `evaluations`, or a list of both",
    )
    size: Whole = Field(default=2, description="migrants per edge and exchange")
    select: Annotated[Literal["best", "random", "tournament"], AnyCase] = Field(
        default="best", description="who is sent"
    )
    replace: Annotated[Literal["worst", "random", "similar"], AnyCase] = Field(
        default="worst", description="whom a migrant replaces"
    )
    lag: Whole = Field(default=0, le=1000, description="epochs that a migrant spends on its way")
    mode: Annotated[Literal["sync", "async"], AnyCase] = Field(
        default="sync", description="`async` never waits, and gives up repeatability"
    )
    shares: Annotated[Literal["equal", "adaptive"], AnyCase] = Field(
        default="equal", description="`adaptive` gives more of each epoch to islands that improve"
    )

    @property
    def sends_elites(self) -> bool:
        return "elites" in self.share

    @property
    def sends_evaluations(self) -> bool:
        return "evaluations" in self.share

    @property
    def sends(self) -> bool:
        return self.size > 0 or self.sends_evaluations

    @field_validator("share", mode="wrap")
    @classmethod
    def _one_or_both(cls, given: Any, handler: Any) -> Any:
        with suppress(ValueError):
            if share := handler(given):
                return share
        raise ValueError(f'should be "elites", "evaluations" or a list of both; got {given!r:.60}')


class Stop(Options):
    """The `[stop]` section. The first rule that holds ends the run."""

    evals: Count = Field(default=100_000, description="the budget of all islands together")
    target: float | None = Field(default=None, description="a feasible value that is good enough")
    seconds: float | None = Field(default=None, gt=0, description="search time; not repeatable")
    stall: Count | None = Field(default=None, description="epochs without any improvement")
    tolerance: float | None = Field(
        default=None, gt=0, lt=1, description="the part of the best value that a gain must exceed"
    )
    failures: Count = Field(
        default=200,
        description="give up after this many failures, shared out evenly, and no value but +inf",
    )

    def raised_to(self, evals: Any) -> "Stop":
        if (wanted := Stop.parse({"evals": evals}).evals) < self.evals:
            raise InputError(
                f"evals is the new total, and cannot be less than the run's {self.evals:,}; "
                f"got {wanted:,}"
            )
        return self.model_copy(update={"evals": wanted})


class Record(Options):
    """The `[record]` section."""

    evaluations: bool = Field(
        default=False,
        description="keep every evaluated point; true for your own objective, "
        "up to 10 million evaluations × variables",
    )
    checkpoint_seconds: float = Field(
        default=30,
        gt=0,
        description="the most work that a crash may cost, "
        "where evaluations are too quick for the journal",
    )
    front: Count = Field(default=100, le=100_000, description="the most points in a Pareto front")


class Spec(Options):
    """A run. Sections may be given as dictionaries: `Spec(problem={"name": "sphere"})`."""

    title: str | None = Field(default=None, description="names the run in summaries and reports")
    seed: Whole | None = Field(default=None, description="drawn and recorded when left out")
    parallel: int | Literal["all"] | None = Field(
        default=None, description="how many evaluations the search keeps under way"
    )
    problem: ProblemSpec
    islands: list[IslandGroup] = Field(default=[], description="`auto` when left out")
    migration: Migration = Field(default_factory=Migration)
    stop: Stop = Field(default_factory=Stop)
    record: Record = Field(default_factory=Record)

    @field_validator("parallel", mode="plain")
    @classmethod
    def _count_or_all(cls, given: Any) -> Any:
        if given is None or (isinstance(given, str) and given.strip().lower() == "all"):
            return given and "all"
        with suppress(ValueError):
            if (count := TypeAdapter(Count).validate_python(given)) <= MOST_PARALLEL:
                return count
        raise ValueError(f'should be from 1 to {MOST_PARALLEL:,}, or "all"; got {given!r:.60}')
