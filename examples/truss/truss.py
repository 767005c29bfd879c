"""Two bars carry 100 kN between supports 5 m apart, 4 m from one and 1 m from the other."""

from math import hypot


def design(long_bar, short_bar, height):
    """One calculation gives both objectives and the constraint. Sections are in square metres."""
    long, short = hypot(4, height), hypot(1, height)
    volume = long_bar * long + short_bar * short
    stress = max(20 * long / (height * long_bar), 80 * short / (height * short_bar))  # kPa
    return {"f": [volume, stress], "constraints": [stress / 100_000 - 1]}
