"""Charts as SVG, drawn on the server.

Horizontal positions are percentages and there is no outer viewBox, so a chart takes any width while
its text keeps its size. Colours are classes, since the content security policy bars inline styles.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from itertools import groupby
from typing import Literal

from markupsafe import Markup, escape

from gateway.console.kit import formats
from gateway.console.kit.texts import _

Tone = Literal["accent", "ok", "warn", "bad", "info", "plan", "muted"]
Value = Decimal | float | None

_HEIGHT = 160
_LABEL_CHARACTERS = 72
"""As many as fit side by side under a chart of half a page."""
_CELL = 16


@dataclass(frozen=True)
class Series:
    name: str
    values: Sequence[Value]
    """One for each label. `None` is a gap."""
    tone: Tone = "accent"
    links: Sequence[str] = ()
    """For bars: where each one leads."""


@dataclass(frozen=True)
class Shade:
    """Marks the positions from `start` up to `until`, such as estimated values."""

    name: str
    start: int
    until: int
    tone: Tone = "warn"


@dataclass(frozen=True)
class Cell:
    """One day of a heat map."""

    text: str
    tone: Tone = "accent"
    strength: float = 1
    """From 0 to 1."""
    link: str | None = None


class _Axis:
    """A vertical scale with round steps, which always includes zero."""

    def __init__(self, values: Sequence[Value]) -> None:
        known = [float(value) for value in values if value is not None]
        low, high = min([0, *known]), max([0, *known])
        rough = Decimal(str((high - low) / 4 or 1))
        if all(value.is_integer() for value in known):
            rough = max(rough, Decimal(1))
        steps = (Decimal(digit).scaleb(rough.adjusted()) for digit in (1, 2, 5, 10))
        step = next(step for step in steps if step >= rough).normalize()
        first = math.floor(low / float(step))
        last = max(math.ceil(high / float(step)), first + 1)
        self.ticks = [(step * count).normalize() for count in range(first, last + 1)]
        self._top, self._span = float(self.ticks[-1]), float(self.ticks[-1] - self.ticks[0])

    def y(self, value: Decimal | float) -> float:
        return round((self._top - float(value)) / self._span * _HEIGHT, 1)


def bars(
    title: str,
    labels: Sequence[str],
    series: Sequence[Series],
    unit: str = "",
    side_by_side: bool = False,
) -> Markup:
    """A bar for each label. Several series are stacked, unless they stand side by side."""
    tops, bottoms = [0.0] * len(labels), [0.0] * len(labels)
    pieces = []
    for one in series:
        for index, value in enumerate(one.values):
            if value and side_by_side:
                pieces.append((one, index, 0.0, float(value)))
            elif value:
                stack = tops if value > 0 else bottoms
                pieces.append((one, index, stack[index], stack[index] + float(value)))
                stack[index] += float(value)
    axis = _Axis([end for *_piece, end in pieces])
    width = 0.68 / len(series) if side_by_side else 0.68
    marks = []
    for one, index, start, end in pieces:
        height = max(abs(axis.y(end) - axis.y(start)), 1.5)
        hint = f"{labels[index]}, {one.name}: {_amount(one.values[index], unit)}"
        bar = _tag(
            "rect",
            _tag("title", hint),
            class_=f"bar {one.tone}",
            x=_across(index + 0.16 + (series.index(one) * width if side_by_side else 0), labels),
            width=_across(width, labels),
            y=round(axis.y(min(start, end)) - height, 1),
            height=round(height, 1),
        )
        marks.append(_linked(bar, one.links[index] if one.links else None, hint))
    return _plot(title, unit, labels, axis, marks, series)


def lines(
    title: str,
    labels: Sequence[str],
    series: Sequence[Series],
    unit: str = "",
    shades: Sequence[Shade] = (),
    steps: bool = False,
) -> Markup:
    """Lines that break at gaps. With `steps` a value holds for its whole interval."""
    axis = _Axis([value for one in series for value in one.values])
    marks = [
        _tag(
            "rect",
            _tag("title", shade.name),
            class_=f"shade {shade.tone}",
            x=_across(shade.start, labels),
            width=_across(shade.until - shade.start, labels),
            height=_HEIGHT,
        )
        for shade in shades
    ]
    paths = [
        _tag("path", class_=f"line {one.tone}", d="".join(_strokes(one.values, axis, steps)))
        for one in series
    ]
    box = f"0 0 {len(labels) or 1} {_HEIGHT}"
    marks.append(_tag("svg", *paths, viewBox=box, height=_HEIGHT, preserveAspectRatio="none"))
    # More hints than a pointer can tell apart would only make the page heavy.
    for index, name in enumerate(labels if len(labels) <= 200 else ()):
        values = (
            f"{one.name}: {_amount(one.values[index], unit)}"
            for one in series
            if index < len(one.values)
        )
        hint = _tag("title", "\n".join([name, *values]))
        x, width = _across(index, labels), _across(1, labels)
        marks.append(_tag("rect", hint, class_="hover", x=x, width=width, height=_HEIGHT))
    return _plot(title, unit, labels, axis, marks, [*series, *shades])


def heatmap(
    title: str,
    first: date,
    last: date,
    cells: Mapping[date, Cell],
    legend: Mapping[str, Tone] | None = None,
) -> Markup:
    """A calendar with a column for each week. A day without a cell stays blank."""
    monday = first - timedelta(days=first.weekday())
    marks = [
        _tag("text", formats.weekday(monday + timedelta(days=row)), x=0, y=(row + 1) * _CELL + 11)
        for row in (0, 2, 4, 6)
    ]
    for offset in range(first.weekday(), (last - monday).days + 1):
        day = monday + timedelta(days=offset)
        x, y = (offset // 7 + 2) * _CELL, (offset % 7 + 1) * _CELL
        if day.day == 1 or (day == first and day.day < 15):
            marks.append(_tag("text", formats.month(day, year=False), x=x, y=10))
        cell = cells.get(day)
        hint = formats.day(day) + (f": {cell.text}" if cell else "")
        square = _tag(
            "rect",
            _tag("title", hint),
            class_=f"cell {cell.tone}" if cell else "cell blank",
            fill_opacity=round(0.2 + 0.8 * cell.strength, 2) if cell else 1,
            x=x,
            y=y,
            width=_CELL - 3,
            height=_CELL - 3,
        )
        marks.append(_linked(square, cell.link if cell else None, hint))
    width = ((last - monday).days // 7 + 4) * _CELL
    svg = _tag("svg", *marks, width=width, height=8 * _CELL, role="group", aria_label=title)
    return _figure(title, "", _tag("div", svg, class_="scroll", tabindex=0), legend or {})


def _strokes(values: Sequence[Value], axis: _Axis, steps: bool) -> Iterator[str]:
    for _gap, run in groupby(enumerate(values), key=lambda point: point[1] is None):
        points = [(index, axis.y(value)) for index, value in run if value is not None]
        if points and steps:
            yield "M" + "L".join(f"{index} {y}h1" for index, y in points)
        elif points:
            # The last, empty stroke makes a dot of a value that stands alone.
            yield "M" + "L".join(f"{index + 0.5} {y}" for index, y in points) + "h0"


def _plot(
    title: str,
    unit: str,
    labels: Sequence[str],
    axis: _Axis,
    marks: Sequence[Markup],
    named: Sequence[Series | Shade],
) -> Markup:
    frame = []
    for tick in axis.ticks:
        y = axis.y(tick)
        frame.append(_tag("line", class_="rule" if tick else "zero", x2="100%", y1=y, y2=y))
        frame.append(_tag("text", formats.number(tick), class_="y", x=-8, y=y + 4))
    every = math.ceil(len(labels) * (max(map(len, labels), default=0) + 1) / _LABEL_CHARACTERS) or 1
    for count, index in enumerate(range(0, len(labels), every)):
        kind = "x minor" if count % 2 and len(labels) > 4 else "x"
        x = _across(index + 0.5, labels)
        frame.append(_tag("text", labels[index], class_=kind, x=x, y=_HEIGHT + 18))
    if not any(
        value is not None for one in named if isinstance(one, Series) for value in one.values
    ):
        frame.append(_tag("text", _("No data"), class_="x", x="50%", y=_HEIGHT / 2))
    svg = _tag("svg", *frame, *marks, height=_HEIGHT + 24, role="group", aria_label=title)
    margin = "plot wide" if max(len(formats.number(t)) for t in axis.ticks) > 4 else "plot"
    legend = {one.name: one.tone for one in named} if len(named) > 1 else {}
    return _figure(title, unit, _tag("div", svg, class_=margin), legend)


def _figure(title: str, unit: str, drawing: Markup, legend: Mapping[str, Tone]) -> Markup:
    keys = [_tag("li", name, class_=tone) for name, tone in legend.items()]
    caption = _tag("figcaption", title, " ", _tag("small", unit))
    return _tag("figure", caption, drawing, _tag("ul", *keys, class_="legend"), class_="chart")


def _amount(value: Value, unit: str) -> str:
    shown = round(value, 3) if isinstance(value, float) else value
    return f"{formats.number(shown)} {unit}".strip()


def _across(position: float, labels: Sequence[str]) -> str:
    return f"{100 * position / len(labels):.3f}%"


def _linked(mark: Markup, link: str | None, name: str) -> Markup:
    return _tag("a", mark, href=link, aria_label=name) if link else mark


def _tag(name: str, *children: str, **attributes: object) -> Markup:
    """Escaped by hand, since `Markup.format` takes most of the time of a year's calendar."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{name}{written}>{''.join(map(escape, children))}</{name}>")
