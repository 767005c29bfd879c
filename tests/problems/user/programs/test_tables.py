"""A column is read exactly, or refused with its line. `samples` is what the real programs wrote."""

import math
import random
import re
from pathlib import Path

import pytest

from islands.problems.user.programs.numbers import Unreadable
from islands.problems.user.programs.outputs import Output
from islands.problems.user.programs.tables.lines import lines_of

SAMPLES = Path(__file__).parent / "samples"


def column(text, which, after=None):
    return Output(column=which, after=after).found(text.encode()).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "t gain\n1 0.5\n2 -1.5\n",
        "Run 3 of 5\nNo. of rows : 2\n2\n\n"
        "# t gain\n# 7 7\n1 0.5 # first\n\n2 -1.5\n2 rows written ok",
        '"t","gain"\n1,0.5\n2,-1.5\n',
        "t;Gain [dB]\n1;0,5\n2;-1,5\n",
        "t gain\n1,0 0,5\n2,0 -1,5\n",
        "time (s)   gain (dB)\n 1.0D+00 5.0D-01\n 2.0D+00-1.5D+00\n",
        "t gain\ns dB\n------\n1\t5e-1\t\n\ft gain\n------\n2\t-1.5\t\n",
        "| t | gain |\n|---|---|\n| 1 | 0.5 |\n| 2 | -1.5 |\n",
        "**********\n* solver *\n**********\nnode gain\nin 0.5\nout -1.5\n",
        "# t gain y\n1 (0.5 7)\n2 (-1.5 7)\n",
        "t,gain,note\n#N/A,0.5,\n2,-1.5,\n",
        "t gain\n1 0.5\nstep halved\n2 -1.5\n",
        "t gain\n1 0.5\n\nWARNING: 3 atoms lost\n\n2 -1.5\n",
        "well,gain\nMW-1,0.5\n1044,-1.5\n",
        "well gain\n1044 0.5\nPZ-3 -1.5\n",
        'well,gain\n"north, deep",0.5\nWell #3,-1.5\n',
        "t,gain,change\n0,0.5,\n1,-1.5,1.0\n",
        "t,gain,change\n,0.5,\n1,-1.5,\n",
        "t,gain\n1,0.5\n2,-1.5\nTotal,-1.0\n",
        "\tgain\tphase\n0\t0.5\t7\n1\t-1.5\t8\n",
        "   gain  phase\n0   0.5      7\n1  -1.5      8\n",
        "t\t\tgain\n1\t\t0.5\n2.0000000\t-1.5\n",
        "t\tgain\n\t0.5\n2\t-1.5\n",
        "# t gain\n@ legend 0.78, 0.8\n@ s0 legend \"x\"\n1 0.5\n2 -1.5\n&\n",
        "when,gain\n2024-01-01 12:00,0.5\n2024-01-01 13:00,-1.5\n",
        "node gain\nin 0,5\nout -1,5\n",
    ],
)  # fmt: skip
@pytest.mark.parametrize("which", [2, "gain"])
def test_a_column_is_found_under_headers_and_comments(text, which):
    assert column(text, which) == [0.5, -1.5]


@pytest.mark.parametrize(
    ("text", "which", "values"),
    [
        ("well,head\nMW-1,10.5\n1044,12.5\nPZ-3,13.5", "head", [10.5, 12.5, 13.5]),
        ("MW-1,10.5\n1044,12.5\nPZ-3,13.5", 2, [10.5, 12.5, 13.5]),
        ("t,level,change\n0,1.5,\n1,2.5,1.0\n2,3.5,1.0", "level", [1.5, 2.5, 3.5]),
        ("t\train\tlevel\tflow\n0\t\t1.5\t7\n1\t\t2.5\t8", 3, [1.5, 2.5]),
        ("0\t\t1.5\n1\t4\t2.5", 3, [1.5, 2.5]),
        ("year cost\n2020 1,234\n2021 0,5", "cost", [1.234, 0.5]),
        ("cost\n1,5\n2\n2,25", "cost", [1.5, 2, 2.25]),
        ("t gain\n1 2\n3 4\n\nt phase\n1 5\n3 6\n", "gain", [2, 4]),
        ("t gain\n1 2\n3 4\n\nt phase\n1 5\n3 6\n", "phase", [5, 6]),
        ("Run 3\n1 0.5\n2 1.5", 2, [0.5, 1.5]),
        ("2\n1 0.5\n2 1.5", 2, [0.5, 1.5]),
        ("step 1\n1 0.5\n2 1.5\nstep 2\n1 2.5", 2, [0.5, 1.5, 2.5]),
        ("iter 1 res 0.5\nsolving\niter 2 res 0.25\ndone in 3 s", 4, [0.5, 0.25]),
        ("t,100,200\n1,0.5,7\n2,1.5,8", "200", [7, 8]),
    ],
)
def test_no_row_is_dropped_and_no_cell_shifted(text, which, values):
    assert column(text, which) == values


@pytest.mark.parametrize(
    ("text", "which"),
    [
        ("1 2\n2 *****\n3 4", 2),
        ("1.0 2.0\n2.0****\n3.0 4.0", 2),
        ("1.5\n*****\n2.5", 1),
        ("****\n1.5\n2", 1),
    ],
)
def test_an_overflowed_field_is_not_skipped(text, which):
    values = column(text, which)
    assert len(values) == 3 and sum(map(math.isnan, values)) == 1


@pytest.mark.parametrize(
    ("text", "which", "complaint"),
    [
        ("1 2\n3 4\n5", 2, r"1 value\(s\) in line 3"),
        ("t g\n1 2\n\nt g\n3", 2, r"1 value\(s\) in line 5"),
        ("t g\n1 2\n\nt g\n3", "g", "line 4"),
        ("1 2\n3 n/a\n5 6", 2, "'n/a' in column 2, line 2"),
        ("t,y\nNA,NA\n1,2", "y", "line 2"),
        ("a,b,c\n1,2,3\n4,,6", "b", "'' in column 'b', line 3"),
        ("in 1\nout failed\nmid 2", 2, "'failed'"),
        ("well,head\nMW-1,dry\nMW-2,5", "head", "line 2"),
        ("well,head\nMW-1,4\n#2,5\nMW-3,6", "head", "line 3"),
        ("city pop\nParis 6\nNew York 5", "pop", "line 3"),
        ('1,2,3\n"4,000.5","5,000.5",6', 2, "'5,000.5'"),
        ("1;2\n3;4\n5;1 234,5", 2, "'1 234,5'"),
        ("1,5;1.234\n2,5;987", 2, "line 1, which may be thousands"),
        ("year cost\n2020 1,234\n2021 987", "cost", "line 2, which may be thousands"),
        ("   1.0001100.250  12.000\n   2.000 999.250  13.000\n   3.0 998.2  14.0", 2, "line 1"),
        ("   1.0001100.250  12.000\n   2.0001100.250  13.000", 2, "touch.*line 1"),
        ("0\t\t1.5\t7\n1\t\t2.5\t8", 3, "line 1 that may pad"),
        ("    1044 259.060  -9.934\n\n     n/a-274.717   0.723", 3, "line 3"),
        ("a b c\nn/a 0 556,69\nn/a 1 282,84\nn/a  -458,61", 2, "line 4"),
        ("x -490,31\n\n1044 -125,31\nPZ-3 -515,07\n7 2,5", 2, "line 1"),
        ("1,2\n3,4\n5,(6)", 2, r"'\(6\)'"),
        ("1 2\n3 4", 3, "no numbers in column 3"),
        ("t gain\n1 2", "phase", "no column 'phase'"),
        ("the time gain\n1 2", "gain", "fits the header"),
        ("gain gain\n1 2", "gain", "2 columns named"),
        ("t gain\n1 2\n3 4\n\nt phase\n1 5\n3 6\n", 2, "more than one table.*lines 2 and 6"),
    ],
)  # fmt: skip
def test_a_damaged_table_is_never_read_short(text, which, complaint):
    with pytest.raises(Unreadable, match=complaint):
        column(text, which)


@pytest.mark.parametrize(
    ("text", "after"),
    [
        ("A\n1 9\n2 9\nA\n1 2\n2 4\nB\n3 9", "^A"),
        ("set 1\n1 9\n\nset 2\n\nt y\n1 2\n2 4\n\nset 3\n\nt y\n1 9", "set 2"),
        ("# block 1\n1 2\n2 4\n\n\n# block 2\n1 9", "block 1"),
        ("9 9\n\n t y\n1 2\nWARNING: slow\n2 4\nLoop time of 3", r"^\s*t y"),
        ("Größe\nt y\n1 2\n\ft y\n2 4\n\n1 2 3", "Größe"),
        ("Results\nTime = 5\nin,2\nout,4\n\nOthers\n1,9", "Results"),
    ],
)
def test_after_takes_the_one_table_that_follows(text, after):
    assert column(text, 2, after) == [2, 4]


def test_a_line_that_may_be_a_message_or_a_title_is_refused():
    with pytest.raises(Unreadable, match="'step halved' in line 3"):
        column("Results\n1 2\nstep halved\n2 4", 2, "Results")


@pytest.mark.parametrize(
    ("file", "which", "after", "values"),
    [
        ("calculix.dat", 4, "displacements", [-1.707392e-3] * 4),
        ("calculix.dat", "vz", r"displacements.*0\.1000000E\+01", [-8.536961e-4] * 4),
        ("calculix.dat", "fz", "^ forces", [200] * 4),
        ("calculix.dat", 3, "total force", [800]),
        ("calculix.dat", 1, "total volume", [1000]),
        ("calculix.dat", "sxz", "stresses", [-11.34313, -4.656867] * 4),
        ("calculix.dat", 1, "E I G E N V A L U E", [1, 2, 3]),
        ("calculix.sta", "TOT TIME", None, [1, 2]),
        ("xfoil_polar.txt", "CD", None, [0.00564, 0.00693, 0.01234]),
        ("xfoil_polar.txt", 2, None, [0.2371, 0.7146, 1.0875]),
        ("xfoil_polar.txt", 2, "------", [0.2371, 0.7146, 1.0875]),
        ("lammps_log.txt", "TotEng", None, [-4.6333681, -4.6320698, -4.6387671]),
        ("lammps_log.txt", "step", None, [20, 30, 40, 50]),
        ("lammps_log.txt", 1, "^Step", [20, 30, 40, 50]),
        ("lammps_log.txt", 1, "^run 20", [0, 10, 20]),
        ("lammps_log.txt", "Step", "^run 20", [0, 10, 20]),
        ("lammps_log.txt", 6, None, [-5.0309253, -2.5252733, 1.0508281]),
        ("lammps_rdf.txt", 3, r"^\d+ 4$", [0, 1.33925, 0.704218, 1.11355]),
    ],
)
def test_files_of_real_programs(file, which, after, values):
    assert column((SAMPLES / file).read_text(), which, after) == values


def test_one_run_of_lammps_or_one_table_of_calculix_needs_no_title():
    log = (SAMPLES / "lammps_log.txt").read_text().partition("thermo_style")[0]
    assert column(log, 2) == column(log, "Temp") == [1.44, 1.1130511, 0.58883959]
    results = (SAMPLES / "calculix.dat").read_text()
    assert column(results.partition(" forces")[0], 4) == [-8.536961e-4] * 4
    with pytest.raises(Unreadable, match=r"more than one table.*with after"):
        column(results, 4)


@pytest.mark.parametrize(
    "row", ["%13.6E%13.6E%13.6E", "%.4f\t(%.5f %.5f)", "| %.2f | %.5f | %.1f |", "n%.0f %.5f %.1f"]
)
def test_a_long_table_is_read_in_bulk_and_damage_in_it_has_its_line(row):
    rng = random.Random(0)
    rows = [tuple(round(rng.gauss(0, 1), 5) for _ in range(3)) for _ in range(300)]
    lines = ["| t | y | z |" if "|" in row else "# t y z", *(row % it for it in rows)]
    lines.insert(250, "WARNING: 3 lost")
    assert column("\n".join(lines), "y") == [it[1] for it in rows]
    assert len(lines_of("\n".join(lines).encode())) < 30
    lines[200] = lines[200][:9]
    with pytest.raises(Unreadable, match="line 201"):
        column("\n".join(lines), "y")


LABELS = ["MW-1", "1044", "PZ-3", "north", "7", "a_b", "24-1-5", "E5", "x"]
FORMATS = ["{!r}", "{:.3f}", "{:.4e}", "{:.0f}", "{:g}", "{:.6E}", "{:.2f}"]


def written(rng):
    """A table's text, a column's position or name, its values, and whether it must be read."""
    delimiter = rng.choice([" ", "   ", "\t", ",", ", ", ";", " | ", "fixed"])
    spaced = delimiter in (" ", "   ", "fixed")
    width, height = rng.randint(1, 5), rng.choice([1, 2, 3, 5, 40])
    commas = delimiter not in (",", ", ", "fixed") and width > 1 and rng.random() < 0.2
    wanted, header, gaps = rng.randrange(width), rng.random() < 0.7, rng.random() < 0.3
    columns = []
    for j in range(width):
        form, scale = rng.choice(FORMATS), 10 ** rng.randint(0, 3)
        form = "{:.3f}" if delimiter == "fixed" else form
        cells = [form.format(rng.uniform(-scale, scale)) for _ in range(height)]
        if j == wanted:
            values = [float(cell) for cell in cells]
        cells = [cell.replace("E", "D").replace(".", "," if commas else ".") for cell in cells]
        if j != wanted and rng.random() < 0.3:
            cells = rng.choices(LABELS + ["deep well", "a 1"] * (not spaced), k=height)
        if j != wanted and gaps:
            cells = [rng.choice([cell, cell, "n/a" if spaced else ""]) for cell in cells]
        columns.append(cells)
    names = rng.sample(["t", "level", "flow", "Cd", "p[Pa]", "v(1)", "head"], width)
    rows = [names] * header + [list(row) for row in zip(*columns, strict=True)]
    if damaged := width > 1 and height > 1 and rng.random() < 0.15:
        row = rng.choice(rows[1:])
        empty = header and any(row[:wanted] + row[wanted + 1 :])
        row[wanted] = rng.choice(["n/a", "failed", "" if empty else "NA"])
    if delimiter == "fixed":
        lines = ["".join(cell[-8:].rjust(8) for cell in row) for row in rows]
    else:
        lines = [delimiter.join(row) for row in rows]
    if header and rng.random() < 0.2:
        lines.insert(1, "-" * 20)
    if rng.random() < 0.2:
        lines.insert(rng.randint(1, len(lines)), rng.choice(["", "# 1 2", "WARNING: 3 too few"]))
    title = rng.choice(["", "", "Solver 2.1, run of 3 May\n\n", "# made by me\n", "Results\n"])
    footer = rng.choice(["", "\n", "\n\nNormal end of run after 3 s\n", "\n# end"])
    which = names[wanted] if header and rng.random() < 0.5 else wanted + 1
    plain = header and not (commas or damaged or delimiter == "fixed" or (gaps and spaced))
    return title + "\n".join(lines) + footer, which, None if damaged else values, plain


@pytest.mark.parametrize("seed", range(3))
def test_any_table_in_any_layout_is_read_exactly_or_refused_with_its_line(seed):
    rng = random.Random(seed)
    for _ in range(500):
        text, which, values, plain = written(rng)
        try:
            assert column(text, which) == values, (text, which)
        except Unreadable as refusal:
            assert not plain and re.search(r"lines? \d", str(refusal)), (text, which, refusal)
