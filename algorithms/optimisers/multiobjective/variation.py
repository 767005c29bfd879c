"""From parents to trials."""

from typing import NamedTuple, get_args

import numpy as np

from islands.algorithms.core.stream import Stream
from islands.algorithms.operators import differential, genetic
from islands.algorithms.optimisers.multiobjective.options import (
    BASE_AND_GOAL,
    TARGET,
    A,
    B,
    D,
    E,
    EngineOptions,
)
from islands.problems.kernels import Floats, Ints, kernel
from islands.problems.problem import Space

_REPAIRS = get_args(differential.Repair)
_PERTURBATIONS = get_args(genetic.Perturbation)


class Orders(NamedTuple):
    """How to make each trial of a round."""

    terms: Ints  # rows of the target, base, goal, a, b, d and e
    scales: Floats
    rates: Floats  # of crossover
    perturbed: Floats  # variables, on average


def term_columns(strategy: str) -> Ints:
    """The columns of a table of parents that are a strategy's `Orders.terms`."""
    mutation, differences, *_ = strategy.split("/")
    second = (D, E) if differences == "2" else (A, A)
    return np.array([TARGET, *BASE_AND_GOAL[mutation], A, B, *second])


def differential_trials(
    stream: Stream, x: Floats, orders: Orders, options: EngineOptions, space: Space
) -> Floats:
    terms, scales, rates, perturbed = orders
    trials = np.empty((len(terms), space.dim))
    pulls = scales if options.pull is None else np.full(len(terms), options.pull)
    _mutate_and_cross(
        stream, x, terms, scales, pulls, rates, options.strategy.endswith("exp"),
        _REPAIRS.index(options.repair), space.lower, space.upper, trials,
    )  # fmt: skip
    if kind := _PERTURBATIONS.index(options.perturbation):
        genetic.perturb(stream, kind, perturbed, space.lower, space.upper, trials)
    return trials


def genetic_trials(stream: Stream, x: Floats, mates: Ints, space: Space) -> Floats:
    trials = np.empty((len(mates), space.dim))
    genetic.cross_simulated_binary(stream, x, mates, space.lower, space.upper, trials)
    one_each = np.ones(len(mates))
    genetic.perturb(stream, genetic.POLYNOMIAL, one_each, space.lower, space.upper, trials)
    return trials


@kernel
def _mutate_and_cross(
    stream: Stream,
    x: Floats,
    terms: Ints,
    scales: Floats,
    pulls: Floats,
    rates: Floats,
    exponential: bool,
    repair: int,
    lower: Floats,
    upper: Floats,
    trials: Floats,
) -> None:
    for k in range(len(trials)):
        target, base, goal = terms[k, 0], terms[k, 1], terms[k, 2]
        differential.mutate(x, base, terms[k, 3], terms[k, 4], scales[k], trials, k)
        if goal != base:
            differential.add_difference(x, goal, base, pulls[k], trials, k)
        if terms[k, 5] != terms[k, 6]:
            differential.add_difference(x, terms[k, 5], terms[k, 6], scales[k], trials, k)
        if exponential:
            differential.cross_exponential(stream, x, target, rates[k], trials, k)
        else:
            differential.cross_binomial(stream, x, target, rates[k], trials, k)
        differential.repair(stream, repair, lower, upper, x, target, trials, k)
