"""`report` and `figures`: a run or a study, fresh or stored, for people to look at."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from islands.problems.errors import InputError, unknown
from islands.results.result import Result, load
from islands.results.traces import Trace
from islands.store.files import make_folder, write_atomically
from islands.store.info import holds_study
from islands.studies.result import Study, load_study
from islands.text.sheets import Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from islands.reports.drawing import Picture

Source = Result | Study | str | os.PathLike[str]

FIGURE_FORMATS = ("svg", "png", "pdf")
TABLE_FORMATS: dict[str, Callable[[Sheet], str]] = {
    "csv": Sheet.csv,
    "md": Sheet.markdown,
    "tex": Sheet.latex,
}
_SPELLINGS = {"markdown": "md", "latex": "tex"}


def report(
    source: Source,
    out: str | os.PathLike[str] | None = None,
    *,
    figures: str | Sequence[str] = (),
    tables: str | Sequence[str] = (),
) -> Path:
    """Write one self-contained HTML page for a run or a study, and return its path.

    `source` is a folder, a `Result`, or a `Study`. `out` is the page's file,
    by default `report.html` in that folder. `figures` (svg, png, pdf) and `tables` (csv, md, tex)
    name formats in which each is also saved, in `figures/` and `tables/` beside the page.
    """
    return write(source, out, figures, tables)[0]


def figures(source: Source) -> "dict[str, Figure]":
    """The report's figures by name, as matplotlib figures to change, show or save."""
    from islands.reports.drawing import Figures

    opened = _opened(source)
    subject = opened if isinstance(opened, Study) else Trace(opened)
    return Figures({name: it.figure for name, it in pictures_of(subject, for_page=False).items()})


def write(
    source: Source,
    out: str | os.PathLike[str] | None,
    figures: str | Sequence[str],
    tables: str | Sequence[str],
) -> list[Path]:
    """As `report`, but returns every file, the page first."""
    figure_formats, table_formats = formats(figures, tables)
    opened = _opened(source)
    path = page_path(opened, out)

    from islands.reports import drawing, run_page, study_page

    if isinstance(opened, Study):
        pictures = pictures_of(opened)
        page = study_page.render(opened, pictures)
        sheets = _study_sheets(opened) if table_formats else {}
    else:
        trace = Trace(opened)
        pictures, sheets = pictures_of(trace), run_page.tables(trace)
        page = run_page.render(trace, sheets, pictures)
    written = [save(path, page)]
    for name, picture in pictures.items():
        for kind in figure_formats:
            file = path.parent / "figures" / f"{name}.{kind}"
            written.append(save(file, drawing.rendered(picture.figure, kind)))
    for name, sheet in sheets.items():
        for kind in table_formats if sheet.rows else ():
            file = path.parent / "tables" / f"{name}.{kind}"
            written.append(save(file, TABLE_FORMATS[kind](sheet)))
    return written


def formats(figures: str | Sequence[str], tables: str | Sequence[str]) -> list[list[str]]:
    return [
        _formats("figure format", figures, FIGURE_FORMATS),
        _formats("table format", tables, TABLE_FORMATS),
    ]


def _opened(source: Source) -> Result | Study:
    if isinstance(source, Result | Study):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a run, a study or the folder of one, got {source!r:.60}")
    return load_study(Path(source)) if holds_study(Path(source)) else load(source)


def pictures_of(subject: Study | Trace, for_page: bool = True) -> "dict[str, Picture]":
    from islands.reports import drawing, run_explanation, run_figures, run_findings, study_figures

    makers: list[Callable[[Any], Picture | None]]
    makers = [*run_figures.FIGURES, *run_findings.FIGURES, *run_explanation.FIGURES]
    if isinstance(subject, Study):
        makers = [*study_figures.FIGURES] if subject.comparable else []
    pictures = {}
    for make in makers:
        with drawing.style():
            picture = make(subject)
        if picture:
            with drawing.style(drawing.NARROW):
                narrow = make(subject) if for_page else None
            name = make.__name__.replace("_", "-")
            pictures[name] = picture._replace(narrow=narrow.figure if narrow else None)
    return pictures


def _study_sheets(study: Study) -> dict[str, Sheet]:
    from islands.studies.analysis.tables import SHEETS

    sheets = {name: study.sheet(name) for name in (SHEETS if study.comparable else ["failures"])}
    return {"runs": Sheet.of("Runs", study.runs.to_pylist())} | sheets


def page_path(opened: Result | Study, out: str | os.PathLike[str] | None) -> Path:
    if out is None:
        if opened.out is None:
            raise InputError('it was not stored in a folder, so name the file: out="report.html"')
        return opened.out / "report.html"
    path = Path(out)
    if path.is_dir() or not path.suffix:
        return path / "report.html"
    if path.suffix.lower() not in (".html", ".htm"):  # so it can never replace a run's own file
        raise InputError(f"a report is an .html file, got {path}; figures= and tables= save others")
    return path


def _formats(kind: str, given: str | Sequence[str], known: Iterable[str]) -> list[str]:
    words = (given if isinstance(given, str) else ",".join(given)).replace(",", " ").split()
    names = [_SPELLINGS.get(name, name) for name in (word.lower().lstrip(".") for word in words)]
    for name in names:
        if name not in known:
            raise InputError(unknown(kind, name, known))
    return list(dict.fromkeys(names))


def save(path: Path, content: str | bytes) -> Path:
    make_folder(path.parent)
    write_atomically(
        path, content.encode(errors="replace") if isinstance(content, str) else content
    )
    return path
