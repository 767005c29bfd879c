"""The crossover scale k, the number of cut points: how it is drawn, and how it adapts."""

import math

import numpy as np

from islands.algorithms.core.stream import Stream, normal, uniform
from islands.problems.kernels import Floats, Ints, kernel


@kernel
def draw_scales(
    stream: Stream, rate: float, centre: int, spread: int, most: int, scales: Ints
) -> None:
    """Eq. 4: a bell within `centre` ± `spread`, clipped to 1..`most`.

    A pair crosses with chance `rate`; the others get 0.
    """
    for pair in range(len(scales)):
        scales[pair] = 0
        if uniform(stream) < rate:
            alpha = 0.0 if spread else 0.5
            while not 0 < alpha < 1:
                alpha = 0.5 + normal(stream) / 6
            offset = math.ceil(alpha * (2 * spread + 1)) - 1 - spread
            scales[pair] = min(max(centre + offset, 1), most)


def adapt(centre: int, scales: Ints, scores: Floats) -> int:
    """Eqs. 5 and 6: the next centre ξ, from each crossing's scale and score (higher is better).

    If the scales on one side of ξ did better on average than ξ and than the other side, ξ moves to
    the best of them.
    """
    counts = np.bincount(scales)
    used = np.flatnonzero(counts)
    means = np.bincount(scales, scores)[used] / counts[used]
    sides = [used < centre, used == centre, used > centre]
    merits = [means[side].mean() if side.any() else -math.inf for side in sides]
    for side, merit in zip(sides, merits, strict=True):
        if sum(merit > other for other in merits) == 2:
            return int(used[side][means[side].argmax()])
    return centre
