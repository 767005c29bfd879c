"""A permutation flow shop, searched through random keys.

Each job has one variable, its key, and jobs enter in the order of their keys. The objectives are
the makespan and the total flow time. MOHDE puts the largest key first and MODEMA the smallest; the
two mirror each other, so the rule belongs to the problem and every algorithm can use either.
"""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from islands.problems.catalog import ProblemEntry
from islands.problems.errors import InputError
from islands.problems.kernels import Floats, kernel
from islands.problems.levels import Levels
from islands.problems.options import Options
from islands.problems.problem import CompiledProblem, Space


class FlowShopOptions(Options):
    times: list[list[NonNegativeFloat]] | None = Field(
        None, description="a row for each job, with its time on each machine; else drawn from 1..99"
    )
    machines: int = Field(5, ge=1, le=10_000, description="how many, when the times are drawn")
    instance: int = Field(1, ge=0, description="the seed of the drawn times")
    first: Literal["largest", "smallest"] = Field("largest", description="the key that goes first")

    @model_validator(mode="after")
    def _rectangular(self) -> Self:
        lengths = {len(row) for row in self.times or []}
        if self.times is not None and (len(lengths) != 1 or 0 in lengths):
            raise ValueError("times needs a row for each job, all with one time for each machine")
        return self


class FlowShop(CompiledProblem):
    def __init__(self, times: Floats, largest_first: bool) -> None:
        self.times = times
        self._sign = -1 if largest_first else 1
        jobs = len(times)
        order = [slice(0, jobs)]
        levels = Levels(np.zeros(jobs, np.int64), permutations=order, descending=largest_first)
        space = Space(np.zeros(jobs), np.ones(jobs), objectives=2, levels=levels)
        super().__init__("flowshop", space, schedule, np.append(times, self._sign))

    def params(self, x: Floats) -> list[dict[str, Any]]:
        """Each job's place in the order, from 0."""
        places = np.argsort(np.argsort(self._sign * x, axis=1, kind="stable"), axis=1)
        return [{f"job{job}": place for job, place in enumerate(row)} for row in places.tolist()]


@kernel
def schedule(x: Floats, data: Floats, values: Floats) -> None:
    """`data` holds the times job by job, and then the sign that makes the first key the least."""
    jobs, sign = x.shape[1], data[-1]
    machines = (len(data) - 1) // jobs
    order, free_at = np.empty(jobs, np.int64), np.empty(machines)
    for i in range(len(x)):
        for job in range(jobs):
            place = job
            while place and sign * x[i, order[place - 1]] > sign * x[i, job]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = job
        for machine in range(machines):
            free_at[machine] = 0.0
        done = flow_time = 0.0
        for entering in order:
            done = 0.0
            for machine in range(machines):
                done = max(done, free_at[machine]) + data[entering * machines + machine]
                free_at[machine] = done
            flow_time += done
        values[i, 0], values[i, 1] = done, flow_time


def _build(dim: int | None, options: FlowShopOptions) -> FlowShop:
    if options.times is None:
        shape = (dim or 20, options.machines)
        times = np.random.default_rng(options.instance).integers(1, 100, shape).astype(np.float64)
    else:
        times = np.array(options.times)
        if dim not in (None, len(times)):
            raise InputError(f"flowshop has times for {len(times)} jobs, got dim = {dim}")
    return FlowShop(times, options.first == "largest")


PROBLEMS = {
    "flowshop": ProblemEntry(
        "two objectives: makespan and flow time of a job order", _build, FlowShopOptions
    )
}
