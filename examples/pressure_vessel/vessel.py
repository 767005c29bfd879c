"""A cylindrical tank with hemispherical heads, in inches."""

from math import pi


def cost(shell, head, radius, length):
    """Of material, forming and welding."""
    return (
        0.6224 * shell * radius * length
        + 1.7781 * head * radius**2
        + 3.1661 * shell**2 * length
        + 19.84 * shell**2 * radius
    )


def limits(shell, head, radius, length):
    """The walls must hold the pressure, and the tank 750 cubic feet."""
    volume = pi * radius**2 * length + 4 / 3 * pi * radius**3
    return [0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1_296_000]
