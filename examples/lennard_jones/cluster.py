"""The Lennard-Jones energy of a cluster of any number of atoms, in reduced units."""

import numba


@numba.njit(cache=True, error_model="numpy")
def energy(x):
    """`x` holds the three coordinates of each atom in turn."""
    total = 0.0
    for i in range(0, len(x) - 2, 3):
        for j in range(0, i, 3):
            squared = (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2 + (x[i + 2] - x[j + 2]) ** 2
            attraction = 1 / squared**3
            total += 4 * attraction * (attraction - 1)
    return total
