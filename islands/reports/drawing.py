"""The look that all figures share, and their way into files and pages. No pyplot, no display."""

import io
import math
import re
import textwrap
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from islands.problems.kernels import Floats
from islands.reports.page import Html, paragraph, tag
from islands.text.words import number, one_line

WIDE, NARROW = 10.0, 4.0  # inches: a page holds each figure twice, the second for phones
INK, SOFT, FAINT = "#1c2430", "#5b6675", "#c3c9d1"
# Okabe and Ito's colours, which stay apart for colour-blind readers; their yellow is too pale.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#3b3b3b")
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)))

_STYLE: dict[Any, Any] = {
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],  # equally wide, so a browser may use either
    "font.size": 9,
    "text.color": INK,
    "text.usetex": False,
    "text.parse_math": True,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.labelcolor": SOFT,
    "axes.edgecolor": FAINT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#eceff2",
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": SOFT,
    "ytick.labelcolor": SOFT,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}


class _Shown(Figure):
    """A notebook shows a plain figure only once pyplot is in use."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=100)


class Figures(dict[str, Figure]):
    """By name. A notebook shows them all."""

    def _repr_html_(self) -> str:
        return "".join(
            f'<p><code>{escape(name)}</code></p><img alt="{escape(name)}" style="max-width:100%" '
            f'src="data:image/png;base64,{b64encode(rendered(it, "png", dpi=100)).decode()}">'
            for name, it in self.items()
        )


class Picture(NamedTuple):
    figure: Figure
    caption: str
    narrow: Figure | None = None


@contextmanager
def style(inches: float = WIDE) -> Iterator[None]:
    """The look of the figures that are made within, and their width."""
    size: dict[Any, Any] = {"figure.figsize": (inches, inches)}
    with mpl.rc_context(_STYLE | size), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a browser has fonts of its own
        yield


def width() -> float:
    return mpl.rcParams["figure.figsize"][0]


def narrow() -> bool:
    return width() < WIDE


def blank(height: float, widest: float = WIDE) -> Figure:
    return _Shown((min(width(), widest), height), layout="constrained")


def panels(titles: Sequence[str], height: float, extra: float = 0) -> tuple[Figure, list[Axes]]:
    """A titled panel for each of `titles`, at most three abreast."""
    across = 1 if narrow() else 2 if len(titles) == 4 else min(3, len(titles))
    down = math.ceil(len(titles) / across)
    figure = blank(down * height + extra)
    axes = [figure.add_subplot(down, across, i + 1) for i in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(label(title, 28 if narrow() else 90 // across))
    return figure, axes


def label(text: str, limit: int = 40) -> str:
    """A user's text as a label: on one line, never a formula, and shortened in the middle."""
    text = one_line(text)
    if len(text) > limit:
        text = f"{text[: limit // 2]}…{text[-((limit - 1) // 2) :]}"
    return text.replace("$", r"\$")


def row_label(text: str) -> str:
    """A name beside its row. On a phone it takes two lines."""
    if not narrow():
        return label(text)
    first, *rest = textwrap.wrap(one_line(text), 20) or [""]
    return f"{label(first)}\n{label(' '.join(rest), 20)}".rstrip()


def errors(values: Floats, minimum: float, floor: float = 0.0) -> Floats:
    """Distances from the optimum for a logarithmic axis: zero is drawn at the least other one."""
    gaps = np.maximum(values - minimum, floor)
    positive = gaps[(gaps > 0) & np.isfinite(gaps)]
    return np.maximum(gaps, positive.min()) if len(positive) else gaps


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def line_style(index: int) -> dict[str, Any]:
    return {"color": colour(index), "linestyle": _DASHES[index // len(COLOURS) % len(_DASHES)]}


def legend(figure: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    # The space keeps matplotlib from hiding a name that starts with an underscore.
    room = int(12.5 * width())  # in letters
    names = [" " + label(name, min(60, room - 7)) for _, name in entries]
    down = math.ceil(len(names) / max(1, room // (max(map(len, names)) + 7)))
    across = math.ceil(len(names) / down)
    if narrow():
        figure.set_figheight(figure.get_figheight() + 0.19 * (down - 1))
    handles = [handle for handle, _ in entries]
    figure.legend(handles, names, loc="outside lower center", ncols=across, handletextpad=0.3)


def count_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _short(value)))


def logarithmic_counts(axes: Axes, least: float, most: float) -> None:
    axes.set(xscale="log", xlim=(least, most))
    short = most < (100 if narrow() else 1000) * least
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if short else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _short(value)))
    axes.xaxis.set_minor_formatter(NullFormatter())


def logarithmic_values(axes: Axes) -> None:
    axes.set_xscale("log")
    least, most = axes.get_xlim()
    axes.xaxis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if most < 30 * least else (1,), numticks=6)
    )
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def variable_axis(axes: Axes, logarithmic: bool, choices: dict[float, str]) -> None:
    """`choices` has the label for each number that stands for one."""
    if logarithmic:
        logarithmic_values(axes)
    elif 0 < len(choices) <= 12:
        ticks = sorted(choices)
        labels = [label(choices[tick], 12) for tick in ticks]
        axes.set_xticks(ticks, labels, rotation=45 * (len(ticks) > 3))
        axes.set_xlim(ticks[0] - 0.5, ticks[-1] + 0.5)
    else:
        low, high = axes.get_xlim()
        long_labels = high - low < 1e-2 * max(abs(low), abs(high), 1)
        axes.locator_params(axis="x", nbins=2 if long_labels else 5)


def fit_scale(set_scale: Callable[..., None], axis: Axis, values: Floats) -> None:
    """Logarithmic if `values` span orders of magnitude, with a linear stretch round any zero."""
    values = values[np.isfinite(values)]
    sizes = np.abs(values[values != 0])
    if not len(sizes) or sizes.max() < 30 * sizes.min():
        return
    if values.min() > 0:
        set_scale("log")
        axis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
    elif sizes.max() > 1000 * np.quantile(sizes, 0.25):
        least = max(sizes.min(), sizes.max() * 1e-30)
        set_scale("symlog", linthresh=10.0 ** math.floor(math.log10(least)))
        axis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
    else:
        return
    axis.set_major_formatter(FuncFormatter(lambda value, _: _power(value)))
    axis.set_minor_formatter(NullFormatter())


def rendered(figure: Figure, kind: str, salt: str = "", dpi: int = 150) -> bytes:
    """The bytes of an SVG, PNG or PDF file. They hold no date, so equal figures are equal files."""
    unset = {"svg": ["Date", "Creator", "Format", "Type"], "pdf": ["CreationDate"]}.get(kind, [])
    file = io.BytesIO()
    with style(), mpl.rc_context({"svg.hashsalt": salt}):
        figure.savefig(file, format=kind, dpi=dpi, metadata=dict.fromkeys(unset))
    return file.getvalue()


def embedded(name: str, pictures: dict[str, Picture]) -> Html:
    """The named picture as part of a page, or nothing if there is none."""
    if name not in pictures:
        return Html()
    figure, caption, for_phones = pictures[name]
    both = [
        tag("figure", _inline(it, f"{name} {kind}", caption), style=kind)
        for kind, it in (("wide", figure), ("narrow", for_phones or figure))
    ]
    return Html(paragraph(caption, "note") + "".join(both))


def _inline(figure: Figure, salt: str, caption: str) -> Html:
    svg = rendered(figure, "svg", salt, dpi=110).decode()
    opening, rest = svg[svg.index("<svg") :].split(">", 1)
    opening = re.sub(r' xmlns\S*="[^"]*"', "", opening)
    rest = re.sub(r'<g id="[^"]*"', "<g", rest)  # these would repeat in every figure
    rest = re.sub(r' d="[^"<]*"', _shorter_path, rest)
    return Html(f'{opening} role="img" aria-label="{escape(caption)}">{rest}')


def _shorter_path(match: re.Match[str]) -> str:
    return re.sub(r"(\.\d\d)\d+", r"\1", match[0]).replace(" \n", "")


def _short(value: float) -> str:
    for unit, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= unit:
            return f"{value / unit:g}{letter}"
    return f"{value:g}"


def _power(value: float) -> str:
    if value == 0 or 0.01 <= abs(value) <= 1000:
        return number(value).replace("-", "−")
    exponent = str(round(math.log10(abs(value))))
    return f"{'−' * int(value < 0)}10{exponent.translate(_RAISED)}"


_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
