"""Numbers and names as people read them."""

import math
import re
from typing import Any


def exact(value: float) -> str:
    """For an answer, which may be copied."""
    return f"{value:.10g}"


def number(value: float, digits: int = 3) -> str:
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if 10**digits - 0.5 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.{digits}g}")


def count(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else number(value)


def percent(share: float) -> str:
    return f"{share:.0%}" if math.isfinite(share) else "–"


def p_value(p: float) -> str:
    return number(p, 2)


def counted(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    if days:
        return f"{days:,} d {hours} h"
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {seconds} s"


def per_second(rate: float) -> str:
    return f"{rate:,.0f}/s" if rate >= 100 else f"{rate:.3g}/s"


def short_name(name: str) -> str:
    """Without the folders that made a path absolute when its spec was read."""
    return re.sub(r"^/.*/", "", name)


def one_line(text: str) -> str:
    """Control characters would break a row, a terminal or an SVG file."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


def spelt_out(value: Any, digits: int = 10) -> str:
    """A value of any kind, for a cell of a table."""
    if isinstance(value, dict):
        text = ", ".join(f"{name} = {spelt_out(item, digits)}" for name, item in value.items())
    elif isinstance(value, list):
        text = f"[{', '.join(spelt_out(item, digits) for item in value[:50])}]"
    else:
        text = f"{value:.{digits}g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 100 else f"{text[:99]}…"


def by_coordinate(params: dict[str, Any] | None, x: Any) -> dict[str, Any]:
    """A name and a value for each of `x`."""
    return {
        f"{name}[{j}]" if isinstance(value, list) else name: item
        for name, value in (params or {"x": x.tolist()}).items()
        for j, item in enumerate(value if isinstance(value, list) else [value])
    }
