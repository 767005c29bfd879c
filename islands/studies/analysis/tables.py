"""The tables of a study: who won, and why."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from islands.migration.metrics import Metrics
from islands.problems.kernels import Floats
from islands.studies.analysis import statistics
from islands.studies.analysis.comparison import Comparison
from islands.studies.analysis.contest import Contest
from islands.studies.outcome import Outcome
from islands.text.sheets import Column, Row, Sheet, column, text_column
from islands.text.words import count, number, p_value, percent

_RANK = column("#", "rank", count)
_NAME = text_column("configuration", "configuration")
_PROBLEM = text_column("problem", "problem")
_SUCCESS = column("success", "success", percent)
_COSTS = {
    "evaluations": ("evals to target", "expected_evals"),
    "rounds": ("rounds to target", "expected_rounds"),
}


class Findings(Protocol):
    """What the tables need of a study."""

    info: dict[str, Any]
    finished: list[tuple[dict[str, Any], Outcome]]

    @property
    def comparison(self) -> Comparison: ...

    def algorithms(self, problem: int, configuration: int) -> list[str]: ...


def ranking(study: Findings) -> Sheet:
    comparison = study.comparison
    contests, tests = comparison.contests, comparison.against_leader()
    results = [_results(contest, comparison) for contest in contests]
    rows = []
    for row, i in _ranked(comparison):
        row |= _estimate("mean_rank", statistics.mean_interval(comparison.ranks[:, i].mean(axis=0)))
        if len(contests) == 1:
            row |= results[0][i]
        else:
            rates = [found[i]["success"] for found in results if found[i]["success"] is not None]
            row["friedman_rank"] = float(comparison.friedman.ranks[i])
            row["success"] = float(np.mean(rates)) if rates else None
        test = tests.get(i)
        rows.append(row | {"p_holm": test and test.p_holm, "a12": test and test.a12})
    columns = [_RANK, _NAME]
    if len(contests) == 1:
        columns += [column("mean rank", "mean_rank", _fixed), _median(contests), *_effort(contests)]
    else:
        columns += [_interval("mean rank", "mean_rank", _fixed)]
        columns += [column("Friedman rank", "friedman_rank", _fixed), _SUCCESS]
    columns += [column("p", "p_holm", p_value), column("A12", "a12", _fixed)]
    note = (
        "Ranks are among the runs of one problem and seed; brackets hold 95% bootstrap intervals. "
        "p (Holm-adjusted) and A12 compare with the first row: A12 is the chance that a run of the "
        f"first beats one of this row. {_success_note(study)}"
    )
    if len(contests) > 1:
        note += " A test sees its pair alone: two that trade wins may be undecided, yet rank apart."
    return Sheet("Ranking", note, columns, rows)


def results(study: Findings) -> Sheet:
    comparison = study.comparison
    rows: list[Row] = []
    for contest in comparison.contests:
        found = _results(contest, comparison)
        for i in sorted(comparison.order, key=lambda i: found[i]["problem_rank"]):
            rows.append({"problem": contest.name, "configuration": comparison.names[i]} | found[i])
    columns = [_PROBLEM, _NAME, column("mean rank", "problem_rank", _fixed)]
    columns += [_median(comparison.contests), column("target", "target")]
    columns += _effort(comparison.contests)
    if any(row["feasible"] < 1 for row in rows):
        columns.append(column("feasible", "feasible", percent))
    note = f"Brackets hold 95% bootstrap intervals. {_success_note(study)}"
    return Sheet("Results by problem", note, columns, rows)


def pairs(study: Findings) -> Sheet:
    comparison = study.comparison
    problems = [contest.name for contest in comparison.contests]
    families = list(zip(problems, comparison.pairs_by_problem, strict=True))
    if len(problems) > 1:
        families.insert(0, ("all problems", comparison.pairs))
    rows = [
        {
            "problem": problem,
            "first": comparison.names[pair.first],
            "second": comparison.names[pair.second],
            "p": pair.p,
            "p_holm": pair.p_holm,
            "a12": pair.a12,
            "effect": statistics.effect_size(pair.a12),
            "significant": pair.p_holm < comparison.alpha,
        }
        for problem, tests in families
        for pair in tests
    ]
    columns = [
        _PROBLEM,
        text_column("first", "first"),
        text_column("second", "second"),
        column("p", "p", p_value),
        column("Holm's p", "p_holm", p_value),
        column("A12", "a12", _fixed),
        text_column("effect", "effect"),
        Column("result", lambda row: "first wins" if row["significant"] else "undecided", False),
    ]
    note = (
        "Two-sided Wilcoxon signed-rank tests, paired by seed; Holm's correction is over the pairs "
        "of one problem. A12 is the chance that a run of the first beats a run of the second."
    )
    return Sheet("Pairwise tests", note, columns, rows)


def topologies(study: Findings) -> Sheet:
    rows = []
    for row, i in _ranked(study.comparison):
        runs = [run for _, run in _runs(study.comparison, i)]
        graphs = np.array([run.graph for run in runs]).reshape(-1, len(Metrics._fields))
        row |= {name: _middle(graphs[:, k]) for k, name in enumerate(Metrics._fields)}
        sent = sum(int(run.edge_sent.sum()) for run in runs)
        row["accepted"] = sum(int(run.edge_accepted.sum()) for run in runs) / sent if sent else None
        row["within"] = _middle(np.array([_halfway(run, run.diversity) for run in runs]))
        row["between"] = _middle(np.array([_halfway(run, run.distance) for run in runs]))
        rows.append(row)
    columns = [_RANK, _NAME]
    columns += [column(name.replace("_", " "), name) for name in Metrics._fields]
    columns += [column("accepted", "accepted", percent)]
    columns += [column(key, key, lambda value: number(value, 2)) for key in ("within", "between")]
    note = (
        "Medians over runs; a graph that changes is measured in its first epoch. "
        "Takeover counts the exchanges until one elite, passed along with no "
        "search, is on every island. Accepted is the share of migrants that stayed. Within and "
        "between are the diversity in and among islands halfway through a run, in sides of the box."
    )
    return Sheet("Graphs and diversity", note, columns, rows)


def credit(study: Findings) -> Sheet:
    rows = []
    for row, i in _ranked(study.comparison):
        made: Counter[str] = Counter()
        islands: Counter[str] = Counter()
        for problem, run in _runs(study.comparison, i):
            for name, amount in zip(study.algorithms(problem, i), run.credit.tolist(), strict=True):
                made[name] += amount
                islands[name] += 1
        for name in islands:
            share = made[name] / made.total() if made.total() else None
            found = {"algorithm": name, "islands": islands[name] / islands.total()}
            rows.append(row | found | {"improvements": made[name], "share": share})
    columns = [_RANK, _NAME, text_column("algorithm", "algorithm")]
    columns += [column("share of islands", "islands", percent)]
    columns += [column("improvements", "improvements", count), column("share", "share", percent)]
    note = (
        "The epochs in which an algorithm's island evaluated a new overall best, over all runs. "
        "With several objectives: its points in the final front."
    )
    return Sheet("Who made the improvements", note, columns, rows)


def edges(study: Findings) -> Sheet:
    rows = []
    for row, i in _ranked(study.comparison):
        totals: dict[tuple[int, int], list[int]] = {}
        for _, run in _runs(study.comparison, i):
            flow = (run.edge_source, run.edge_target, run.edge_sent, run.edge_accepted)
            for source, target, sent, accepted in np.transpose(flow).tolist():
                total = totals.setdefault((source, target), [0, 0])
                total[:] = total[0] + sent, total[1] + accepted
        for (source, target), (sent, accepted) in sorted(totals.items()):
            found = {"source": source, "target": target, "sent": sent, "accepted": accepted}
            rows.append(row | found | {"share": accepted / sent})
    columns = [
        _NAME,
        *(column(key, key, count) for key in ("source", "target", "sent", "accepted")),
    ]
    columns.append(column("share", "share", percent))
    return Sheet("Acceptance by edge", "Migrants, summed over all runs.", columns, rows)


def improvements(study: Findings) -> Sheet:
    comparison, rows = study.comparison, []
    for i in comparison.order:
        for problem, run in _runs(comparison, i):
            algorithms = [*study.algorithms(problem, i), None]  # a front's island is −1
            where = {"configuration": comparison.names[i]}
            where |= {"problem": comparison.contests[problem].name}
            steps = (run.improved_evals, run.improved_value, run.improved_island)
            for evals, value, island in zip(*(part.tolist() for part in steps), strict=True):
                step = {"seed": run.seed, "evals": evals, "value": value, "island": island}
                rows.append(where | step | {"algorithm": algorithms[island]})
    columns = [_NAME, _PROBLEM, column("seed", "seed", str), column("evals", "evals", count)]
    columns += [column("value", "value"), column("island", "island", str)]
    columns += [text_column("algorithm", "algorithm")]
    return Sheet("Improvements", "Each epoch that ended with a new overall best.", columns, rows)


def failures(study: Findings) -> Sheet:
    rows = [
        {"row": row, "combination": ", ".join(cell["labels"]), "seed": run.seed, "error": run.error}
        for row, (cell, run) in enumerate(study.finished)
        if run.error is not None
    ]
    columns = [column("row", "row", str), text_column("combination", "combination")]
    columns += [column("seed", "seed", str), Column("error", lambda row: row["error"][:400], False)]
    return Sheet(
        "Failed runs", "They rank last. Running the study again retries them.", columns, rows
    )


SHEETS: dict[str, Callable[[Findings], Sheet]] = {
    make.__name__: make
    for make in (ranking, results, pairs, topologies, credit, edges, improvements, failures)
}


def _ranked(comparison: Comparison) -> Iterator[tuple[Row, int]]:
    for rank, i in enumerate(comparison.order, 1):
        yield {"rank": rank, "configuration": comparison.names[i]}, i


def _runs(comparison: Comparison, configuration: int) -> Iterator[tuple[int, Outcome]]:
    for problem, contest in enumerate(comparison.contests):
        yield from ((problem, run) for run in contest.runs[configuration] if run.error is None)


def _results(contest: Contest, comparison: Comparison) -> list[Row]:
    target, spent = contest.target, contest.spent
    hits = None if target is None else contest.hits(np.array([target]))[..., 0]
    hits = hits if contest.counts_epochs else contest.costs
    ranks = comparison.ranks[comparison.contests.index(contest)].mean(axis=1)
    return [
        {"problem_rank": float(ranks[i]), "measure": contest.measure}
        | _estimate("median", statistics.median_interval(values))
        | {
            "feasible": float(np.isfinite(values).mean()),
            "target": None if target is None else target * contest.progress_sign,
            "success": None if hits is None else float(np.isfinite(hits[i]).mean()),
            _COSTS[contest.unit][1]: (
                None if hits is None else statistics.expected_evaluations(hits[i], spent[i])
            ),
        }
        for i, values in enumerate(contest.values)
    ]


def _success_note(study: Findings) -> str:
    contests = study.comparison.contests
    epochs = ", and count whole epochs" * any(contest.counts_epochs for contest in contests)
    counted = f"{contests[0].unit.capitalize()} to it include failed tries{epochs}."
    if study.info["settings"].get("target") is not None or all(
        "target" in cell["spec"]["stop"] for cell in study.info["cells"]
    ):
        return f"Success is reaching the given target. {counted}"
    if all(contest.target is None for contest in contests):
        return ""
    what = "IGD" if all(contest.several for contest in contests) else "result"
    success = f"Success is reaching the median {what} of all runs on the problem, or its optimum."
    return f"{success} {counted}" if len(contests) == 1 else success


def _effort(contests: list[Contest]) -> list[Column]:
    return [_SUCCESS, column(*_COSTS[contests[0].unit], count)]


def _estimate(key: str, estimate: statistics.Estimate) -> Row:
    return {key: estimate.value, f"{key}_low": estimate.low, f"{key}_high": estimate.high}


def _interval(title: str, key: str, show: Callable[[Any], str]) -> Column:
    keys = key, f"{key}_low", f"{key}_high"
    return Column(title, lambda row: "{} [{}, {}]".format(*(show(row[key]) for key in keys)))


def _median(contests: list[Contest]) -> Column:
    def show(row: Row) -> str:
        """With digits enough to tell the ends of the interval apart."""
        values = row["median"], row["median_low"], row["median_high"]
        apart = (n for n in range(3, 8) if number(values[1], n - 1) != number(values[2], n - 1))
        digits = next(apart, 7)
        return "{} [{}, {}]".format(*(number(value, digits) for value in values))

    return Column("median " + " or ".join(sorted({it.measure for it in contests})), show)


def _halfway(run: Outcome, curve: Floats) -> float:
    """A mean over the epochs would depend on how long they are."""
    return float(np.interp(run.evals / 2, run.curve_evals, curve)) if len(curve) else math.nan


def _middle(values: Floats) -> float | None:
    values = values[~np.isnan(values)]
    return float(np.median(values)) if len(values) else None


def _fixed(value: float) -> str:
    return f"{value:.2f}"
