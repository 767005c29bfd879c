"""`report --watch`: a page that is rewritten until the run ends, and that reloads itself."""

import math
import time
from collections.abc import Callable
from multiprocessing.pool import AsyncResult, ThreadPool
from pathlib import Path

from islands.reports import page, run_page, writing
from islands.reports.page import Sections
from islands.results.result import Result
from islands.results.traces import Trace
from islands.results.watching import follow
from islands.text.words import counted

_REST = 10  # times as long as drawing took, unless the evaluations double sooner


def report_until_ended(folder: Path, out: Path | None, begun: Callable[[Path], None]) -> None:
    """`begun` gets the page's path. The report of the ended run is left to the caller.

    Figures take many seconds, so a thread draws them while the tables are kept up to date.
    """
    figures: Sections = {}
    job: AsyncResult[tuple[Sections, float]] | None = None
    due, drawn, shown = -math.inf, 0, None
    with ThreadPool(1) as pool:
        try:
            for snapshot in follow(folder):
                result, path = snapshot.result, writing.page_path(snapshot.result, out)
                if job and job.ready():
                    (figures, due), job = job.get(), None
                writing.save(path, run_page.whole(snapshot, figures, reloads=True))
                if not shown:
                    begun(path)
                shown = snapshot
                outdated = result.evals > (drawn if time.time() > due else 2 * drawn)
                if outdated and not (job or snapshot.ended):
                    job, drawn = pool.apply_async(_draw, [result]), result.evals
        except BaseException:
            if shown:  # nobody rewrites it from now on
                writing.save(path, run_page.whole(shown, figures))
            raise
        if job:
            job.wait()  # matplotlib's settings belong to the process


def _draw(result: Result) -> tuple[Sections, float]:
    """Also gives the time from which that may be done again."""
    began, trace = time.thread_time(), Trace(result)
    sections = run_page.analysis(trace, run_page.tables(trace), writing.pictures_of(trace))
    note = f"The sections below are of the first {counted(result.evals, 'evaluation')}."
    return {"Figures": [page.paragraph(note, "note")]} | sections, time.time() + _REST * (
        time.thread_time() - began
    )
