"""The pieces of an HTML page. Every `str` is escaped on its way in; only `Html` is not."""

import re
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Any

from islands.spec.files import relocation
from islands.spec.files.writing import to_toml
from islands.text.sheets import Sheet

ROWS_SHOWN = 400
_OPEN_ROWS = 12

# The policy makes a browser refuse any request and any script, whatever a label may hold.
_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
"""

_RELOAD = '<meta http-equiv="refresh" content="3">\n'

_STYLE = """
:root { --ink: #1c2430; --soft: #5b6675; --line: #e1e5ea; --accent: #0072b2; }
* { box-sizing: border-box; }
body { margin: 0; background: #f5f6f8; color: var(--ink);
  font: 15px/1.55 system-ui, -apple-system, "Segoe UI", Roboto, "Helvetica Neue", sans-serif; }
main { max-width: 1080px; margin: 0 auto; padding: 36px 20px 48px; }
h1 { margin: 0; font-size: 30px; line-height: 1.2; overflow-wrap: anywhere; }
h2 { margin: 0 0 6px; font-size: 19px; }
.kind { margin: 0 0 4px; color: var(--accent); font-size: 12px; font-weight: 700;
  letter-spacing: .09em; text-transform: uppercase; }
nav { margin-top: 12px; display: flex; flex-wrap: wrap; gap: 2px 18px; font-size: 14px; }
nav a { color: var(--soft); text-decoration: none; }
nav a:hover { color: var(--accent); text-decoration: underline; }
section { margin-top: 18px; padding: 22px 26px; background: #fff; border: 1px solid var(--line);
  border-radius: 10px; }
section:first-of-type { border-top: 4px solid var(--accent); }
p { margin: 6px 0; max-width: 56em; overflow-wrap: anywhere; }
.lead { font-size: 22px; font-weight: 600; line-height: 1.35; }
.note { color: var(--soft); font-size: 13.5px; max-width: 64em; }
.warning { padding: 8px 14px; background: #fdf1e7; border-left: 4px solid #d55e00;
  max-width: none; }
dl { display: flex; flex-wrap: wrap; gap: 10px 40px; margin: 16px 0 4px; padding-top: 14px;
  border-top: 1px solid var(--line); }
dt { color: var(--soft); font-size: 12.5px; }
dd { margin: 0; font-size: 18px; font-weight: 600; }
figure { margin: 12px 0 0; }
figure svg { display: block; margin: 0 auto; max-width: 100%; height: auto; }
figure.narrow { display: none; }
.table { margin: 12px 0 8px; max-height: 720px; overflow: auto; }
table { border-collapse: collapse; width: 100%; font-size: 14px; }
table.narrow { width: auto; min-width: 40%; }
th, td { padding: 5px 10px; text-align: left; border-bottom: 1px solid var(--line); }
th { position: sticky; top: 0; background: #fff; color: var(--soft); font-size: 12.5px;
  vertical-align: bottom; box-shadow: inset 0 -1px var(--soft); }
td { overflow-wrap: break-word; max-width: 36em; }
.n { text-align: right; font-variant-numeric: tabular-nums; }
td.n { white-space: nowrap; }
tbody tr:hover { background: #f3f8fb; }
progress { width: 100%; accent-color: var(--accent); }
details { margin-top: 10px; }
summary { color: var(--accent); cursor: pointer; }
pre { margin: 10px 0 0; padding: 14px; max-height: 560px; overflow: auto; background: #f5f6f8;
  border-radius: 6px; font: 13px/1.5 ui-monospace, Menlo, Consolas, monospace;
  white-space: pre-wrap; overflow-wrap: anywhere; }
@media screen and (max-width: 760px) { main { padding: 20px 6px; } section { padding: 16px 10px; }
  figure.wide { display: none; } figure.narrow { display: block; } th, td { padding: 5px 6px; } }
@media print { body { background: #fff; } nav { display: none; } figure { break-inside: avoid; }
  .table, pre { max-height: none; } }
"""


class Html(str):
    """Markup that is safe as it is."""

    __slots__ = ()


Sections = dict[str, list[Html]]
"""By their headings."""


def tag(name: str, *children: str, style: str = "") -> Html:
    inner = "".join(child if isinstance(child, Html) else escape(child) for child in children)
    opening = f'{name} class="{style}"' if style else name
    return Html(f"<{opening}>{inner}</{name}>")


def paragraph(text: str, style: str = "") -> Html:
    return tag("p", text, style=style) if text else Html()


def bar(part: float) -> Html:
    return Html(f'<progress value="{part:.3f}"></progress>')


def facts(named: dict[str, str]) -> Html:
    return tag("dl", *(tag("div", tag("dt", key), tag("dd", text)) for key, text in named.items()))


def folded(summary: str, *children: str) -> Html:
    return tag("details", tag("summary", summary), *children)


def code(text: str, limit: int = 100_000) -> Html:
    return tag("pre", text if len(text) <= limit else text[:limit] + "\n…")


def spec(tables: dict[str, Any]) -> Html:
    return code(to_toml(relocation.relative(tables)))


def without_folders(text: str, tables: dict[str, Any]) -> str:
    """A page is for passing on, and messages of errors name the folders of its author."""
    for folder, short in ((relocation.project_folder(tables), ""), (Path.home(), "~/")):
        if folder and folder.name:
            text = re.sub(rf"(?<![\w/+.]){re.escape(escape(str(folder)))}/", short, text)
    return text


def versions(info: dict[str, Any]) -> str:
    used = ", ".join(f"{name} {version}" for name, version in info.get("versions", {}).items())
    return f"Made with {used}." if used else ""


def table(sheet: Sheet) -> Html:
    styles = ["n" if column.numeric else "" for column in sheet.columns]

    def line(cell: str, texts: Iterable[str]) -> Html:
        cells = (tag(cell, text, style=style) for text, style in zip(texts, styles, strict=True))
        return tag("tr", *cells)

    head = tag("thead", line("th", (column.title for column in sheet.columns)))
    body = tag("tbody", *(line("td", texts) for texts in sheet.cells(ROWS_SHOWN)))
    note = sheet.note
    if len(sheet.rows) > ROWS_SHOWN:
        note += f" The first {ROWS_SHOWN} of {len(sheet.rows):,} rows are shown."
    whole = tag("table", head, body, style="narrow" if len(styles) < 5 else "")
    return Html(tag("div", whole, style="table") + paragraph(note, "note"))


def listing(sheet: Sheet, summary: str, most: int = _OPEN_ROWS) -> Html:
    """The table, if it has rows. With more than the `most`, it starts folded."""
    if not (rows := len(sheet.rows)):
        return Html()
    return table(sheet) if rows <= most else folded(f"{summary} ({rows:,})", table(sheet))


def document(kind: str, title: str, sections: Sections, reloads: bool = False) -> str:
    """A whole page. A section with nothing in it is left out.

    One that `reloads` has no links to its sections: with a # in its address, it would stop.
    """
    links, bodies = [], []
    for heading, parts in sections.items():
        if any(parts):
            anchor = escape(heading.lower().replace(" ", "-"))
            links.append(Html(f'<a href="#{anchor}">{escape(heading)}</a>'))
            bodies.append(
                Html(f'\n<section id="{anchor}">{tag("h2", heading)}{"".join(parts)}</section>')
            )
    links = [] if reloads else links
    header = tag("header", paragraph(kind, "kind"), tag("h1", title), tag("nav", *links))
    head = _HEAD + _RELOAD * reloads + tag("title", f"{title} · {kind}")
    head += f"\n<style>{_STYLE}</style></head>\n"
    return f"{head}{tag('body', tag('main', header, *bodies))}</html>\n"
