"""The first section of a run's report: its answer, and whether that meets its constraints."""

from collections import Counter

from islands.problems.user.calling.named import NO_NAMES
from islands.reports import page, run_findings
from islands.reports.page import Html
from islands.results.named import objective_names
from islands.results.overview import uncertainty
from islands.results.result import Result
from islands.store import columns
from islands.text.sheets import Column, Row, Sheet, column, text_column
from islands.text.words import count, counted, number, percent, short_name, spelt_out


def section(result: Result) -> list[Html]:
    sheets = tables(result)
    return [
        *_verdict(result),
        page.listing(sheets["best"], "The best point's variables"),
        page.listing(sheets["limits"], "Its limits", 30),
        page.listing(sheets["constraints"], "Its constraints", 30),
        page.listing(sheets["outputs"], "Its further outputs"),
    ]


def tables(result: Result) -> dict[str, Sheet]:
    return {
        "best": run_findings.best(result),
        "limits": _limits(result),
        "constraints": _constraints(result),
        "outputs": run_findings.outputs(result),
    }


def _verdict(result: Result) -> list[Html]:
    problem, migration = result.info["problem"], result.spec["migration"]
    if result.f is None:
        lead = "No point has a value."
    elif problem["objectives"] > 1:
        lead = f"A front of {counted(len(result.f), 'point')} in {problem['objectives']} objectives"
    else:
        extreme = "Greatest" if problem["signs"][0] < 0 else "Least"
        lead = f"{extreme} {objective_names(result)[0]} found: {result.f:.10g}{uncertainty(result)}"
    warnings = []
    if result.violation:
        warnings.append(f"Infeasible: the constraints are violated by {number(result.violation)}.")
    if result.status != "done":
        warnings.append(f"This run is not complete: {result.message}.")
    if bound := [name for name, remark in result.remarks.items() if remark.endswith("bound")]:
        names = ", ".join(bound[:10]) + ", …" * (len(bound) > 10)
        warnings.append(f"On a bound: {names}. If the range may be wider, that may do better.")
    mix = Counter(map(short_name, result.info["islands"]))
    facts = {
        "evaluations": count(result.evals),
        "variables": count(problem["dim"]),
        "islands": " + ".join(f"{amount} {name}" for name, amount in mix.items()),
        "topology": short_name(migration["topology"]),
        "epochs": count(result.nit),
        "search time": f"{number(result.search_seconds)} s",
        "seed": str(result.seed),
    }
    if "reused" in result.info:
        facts["reused values"] = count(result.info["reused"])
    if result.workers and result.busy is not None:
        facts["workers"] = f"{result.workers:,}, {percent(result.busy)} busy"
    story = f"The run stopped because {result.message}." if result.status == "done" else ""
    if result.feasible and "constraints" in result.best.column_names:
        subject = "The answer" if problem["objectives"] == 1 else "Each point"
        story = f"{subject} is feasible: it meets every constraint. {story}"
    if problem.get("minimum") is not None and isinstance(result.f, float):
        story += f" The known optimum is {problem['minimum']:.10g}."
    return [
        page.paragraph(lead, "lead"),
        *(page.paragraph(warning, "warning") for warning in warnings),
        page.paragraph(story),
        page.facts(facts),
    ]


def _limits(result: Result) -> Sheet:
    several = isinstance(result.limits, list)
    points = result.limits if several else [result.limits]
    rows = [
        {"limit": name, **min((it[name] for it in points), key=lambda it: it["margin"])}
        for name in (points[0] if points else ())
    ]

    def state(row: Row) -> str:
        return "VIOLATED" if not row["margin"] >= 0 else "active" if row["active"] else "met"

    shown = [text_column("limit", "limit"), column("value", "value", lambda it: spelt_out(it, 7))]
    shown += [
        column(key, key, spelt_out)
        for key in ("case", "min", "max")
        if any(row[key] is not None for row in rows)
    ]
    shown += [column("margin", "margin"), Column("state", state, numeric=False)]
    return Sheet("Limits", "Each is at its tightest in the front." * several, shown, rows)


def _constraints(result: Result) -> Sheet:
    """Of the best point; for a front, each one's worst value."""
    if "constraints" not in result.best.column_names or not len(result.best):
        return Sheet("Constraints", "", [], [])
    problem, values = result.info["problem"], columns.matrix(result.best["constraints"])
    named, several = result.named or NO_NAMES, problem["objectives"] > 1
    values = named.own(values)
    note = "Each value is the worst in the front. " * several
    shown = [column("constraint", "constraint", str), column("value", "value", spelt_out)]
    rows = [{"constraint": k, "value": it} for k, it in enumerate(values.max(0).tolist(), 1)]
    if "inequalities" not in problem:  # format 1 does not say which are equalities
        note += "Inequalities come first, and are met at 0 or below."
        return Sheet("Constraints", note, shown, rows)
    tolerance = problem["tolerance"]
    for row, taken in zip(rows, values.T.tolist(), strict=True):
        if row["constraint"] <= problem["inequalities"] - len(named.columns):
            row |= {"limit": "≤ 0", "met": row["value"] <= 0}
        else:
            worst = max(taken, key=abs)
            row |= {"value": worst, "limit": f"0 ± {tolerance:g}", "met": abs(worst) <= tolerance}
    shown.append(text_column("limit", "limit"))
    shown.append(Column("met", lambda row: "yes" if row["met"] else "NO", numeric=False))
    return Sheet("Constraints", note, shown, rows)
