"""Run the examples of real solvers in full, and check each answer without its solver."""

import os
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.offline import go_offline
from benchmarks.verdict import conclude

EXAMPLES = Path(__file__).parents[1] / "examples"


def calculix_arm(result) -> list[str]:
    """By beam theory, the arm's mass and its tip's deflections."""
    size, along = result.params, np.linspace(0, 1, 2001)
    height, width = (
        size[f"root_{it}"] + along * (size[f"tip_{it}"] - size[f"root_{it}"])
        for it in ("height", "width")
    )
    bending = 12 * 1000**3 / 210_000 * (1 - along) ** 2
    theory = {
        "sag": 5000 * np.trapezoid(bending / (width * height**3), along),
        "sway": 2000 * np.trapezoid(bending / (height * width**3), along),
        "mass": 7.85e-3 * np.trapezoid(width * height, along),
    }
    found = {name: it["value"] for name, it in result.limits.items()} | {"mass": result.f}
    print(f"CalculiX: {found}\nbeam theory: {theory}")
    off = [name for name, value in theory.items() if abs(found[name] / value - 1) > 0.03]
    slack = not (result.feasible and any(it["active"] for it in result.limits.values()))
    return [f"{name} is not that of beam theory" for name in off] + ["no limit is met"] * slack


def lammps_fit(result) -> list[str]:
    """By a sum over the lattice, the crystal's energy."""
    depth, stiffness, distance = result.x
    sites = [it for it in product(range(-4, 5), repeat=3) if any(it) and sum(it) % 2 == 0]
    radii = np.linalg.norm(sites, axis=1) * 3.615 / 2
    decay = np.exp(-stiffness * (radii[radii < 7] - distance))
    energy = depth * (decay**2 - 2 * decay).sum() / 2
    print(f"LAMMPS: {result.params}, f = {result.f:.2g}\nlattice sum: {energy:.5f} eV")
    return ["the fit misses copper"] * (abs(energy + 3.54) > 1e-3 or result.f > 1e-6)


def xfoil_section(result) -> list[str]:
    """By thin-airfoil theory, the section's moment. Points fail, above all by a missing row."""
    camber, crest = result.params["camber"], result.params["crest"] / 10
    angle = np.linspace(0, np.pi, 2001)
    x = (1 - np.cos(angle)) / 2
    slope = 2 * camber * (crest - x) / np.where(x < crest, crest, 1 - crest) ** 2
    theory = np.trapezoid(slope * (np.cos(2 * angle) - np.cos(angle)), angle) / 2
    moment, reasons = np.mean(result.outputs["moment"]), result.table("failures")["reason"]
    short = sum("rows = 3" in it for it in reasons.to_pylist())
    print(f"XFOIL: drag {result.f:.5f}, moment {moment:.4f}; {short} points lacked a row")
    print(f"thin-airfoil theory: moment {theory:.4f}")
    good = result.feasible and result.f < 0.008 and abs(moment / theory - 1) < 0.1
    return ["the section is not that of theory"] * (not good) + ["no row was missed"] * (not short)


def main() -> None:
    go_offline("benchmarks.solvers")
    import islands
    from islands.spec.files.reading import read_spec

    os.environ |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    worse = []
    for check in (lammps_fit, calculix_arm, xfoil_section):
        file = EXAMPLES / check.__name__ / "spec.toml"
        result = islands.launch({"seed": 1} | read_spec(file), workers=0)
        failed = result.failures and check is not xfoil_section
        worse += check(result) + [f"{result.failures} points failed"] * bool(failed)
    conclude(worse)


if __name__ == "__main__":
    main()
