"""Meshes the tapered bar of geometry.txt with bricks, into mesh.inp."""

from itertools import product
from pathlib import Path

CELLS = 16, 2, 4  # along the arm, across and up
CORNERS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]

rows = [line.split() for line in Path("geometry.txt").read_text().splitlines()]
size = {name: [float(it) for it in values] for name, *values in rows}
grid = product(*(range(cells + 1) for cells in CELLS))
nodes = {place: number for number, place in enumerate(grid, 3)}  # 1 and 2 carry the load

lines = ["*NODE", f"1, {size['length'][0]}, 0, 0", f"2, {size['length'][0]}, 0, 0"]
for place, number in nodes.items():
    along, across, up = (index / cells for index, cells in zip(place, CELLS, strict=True))
    width, height = (root + along * (tip - root) for root, tip in (size["width"], size["height"]))
    x, y, z = along * size["length"][0], (across - 0.5) * width, (up - 0.5) * height
    lines.append(f"{number}, {x:.9f}, {y:.9f}, {z:.9f}")
lines.append("*ELEMENT, TYPE=C3D8I, ELSET=ARM")
for number, (i, j, k) in enumerate(product(*map(range, CELLS)), 1):
    corners = [nodes[i + di, j + dj, k + dk] for di, dj, dk in CORNERS]
    lines.append(", ".join(map(str, [number, *corners])))
for name, end in {"ROOT": 0, "TIP": CELLS[0]}.items():
    lines += [f"*NSET, NSET={name}", *(f"{n}," for place, n in nodes.items() if place[0] == end)]
Path("mesh.inp").write_text("\n".join([*lines, ""]))
