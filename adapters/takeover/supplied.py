"""A list of connections that are supplied already: a row for each period of their history."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

from adapters.files import Source, Unreadable
from adapters.lists.content import ConnectionList, ListRow
from adapters.lists.layout import layout_of, meaning_of
from adapters.lists.rows import SheetReader
from adapters.tables import Header, Row, Sheet, Vocabulary, find_header, read_sheets
from adapters.takeover.columns import PERIOD, parsed
from contracts.base import Problem
from contracts.phrases import Phrase

_DATES = Vocabulary(
    {
        "start": [
            *PERIOD["start"],
            *("supplied from", "start date", "in levering sinds", "ingangsdatum", "startdatum"),
            *("beliefert seit", "lieferbeginn"),
        ],
        "until": ["supplied until"],
        "last_day": [*PERIOD["last_day"], "supplied through", "in levering t/m", "beliefert bis"],
        "unclear": ["end", "end date", "to", "tot", "einde", "einddatum", "ende", "lieferende"],
    }
)


class Supplied(NamedTuple):
    row: ListRow
    start: date
    until: date | None


@dataclass
class SuppliedList:
    histories: list[list[Supplied]] = field(default_factory=list)
    """Each connection's periods, in order. One with a bad row is left out whole."""
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    kind = "supplied-connections"

    def as_json(self) -> dict[str, Any]:
        rows = [
            row.model_dump(mode="json", exclude_none=True)
            | {"start": str(start), "until": until and str(until)}
            for history in self.histories
            for row, start, until in history
        ]
        problems = [problem.model_dump() for problem in self.problems]
        return {"kind": self.kind, "rows": rows, "problems": problems, "notes": self.notes}

    def summary(self) -> str:
        periods = sum(map(len, self.histories))
        head = f"Supplied connections: {len(self.histories):,}. Periods: {periods:,}"
        return "\n".join([head, *(f"Note: {note}" for note in self.notes)])


def read_supplied(source: Source) -> SuppliedList:
    """For the option `supplied=yes`. The same list without it is a start set, for the market."""
    dated = [(sheet, h) for sheet in read_sheets(source) if (h := _dates_of(sheet))]
    if len(dated) != 1:
        raise Unreadable(
            Phrase("supplied connections need one sheet with the columns EAN and Supplied from")
        )
    [(sheet, header)], listed = dated, ConnectionList()
    # The reader of lists takes all other columns.
    own = {column for columns in header.columns.values() for column in columns}
    rest = [Row(n, ["" if c in own else v for c, v in enumerate(row)]) for n, row in sheet.rows]
    if (layout := layout_of(replace(sheet, rows=rest))) is None or "type" in layout.columns:
        raise Unreadable(Phrase("this is not a list of connections"))
    SheetReader(layout, listed, None, source.options, {}).read()
    days = {each.row.number: each for each in parsed(header, source.options)}
    result = SuppliedList([], listed.problems, listed.notes)
    histories: dict[str, list[Supplied]] = defaultdict(list)
    for row in listed.rows:
        _, given, problems = days.get(row.row) or (None, {}, [])
        if problems := problems or _mistakes(row, given.get("start"), given.get("until")):
            result.problems += problems
            listed.refused.add(row.connection)
        else:
            histories[row.connection].append(Supplied(row, given["start"], given.get("until")))
    for connection, history in histories.items():
        history.sort(key=lambda period: period.start)
        clash = next(
            ((a, b) for a, b in pairwise(history) if b.start < (a.until or date.max)), None
        )
        if clash:
            message = Phrase("its period overlaps that of row {row}", row=clash[0].row.row)
            result.problems.append(clash[1].row.problem("start", message))
        elif connection in listed.refused:
            message = Phrase("{connection} waits for its other rows", connection=connection)
            result.problems.append(history[0].row.problem(None, message))
        else:
            result.histories.append(history)
    return result


def _dates_of(sheet: Sheet) -> Header | None:
    header = find_header(sheet, lambda t: _DATES(t) or meaning_of(t), ["connection", "start"])
    if header is None:
        return None
    if unclear := header.columns.get("unclear"):
        raise Unreadable(
            Phrase(
                "{column} may or may not be a day of supply: name it `until` (the first day "
                "after) or `through` (the last day)",
                column=header.label(unclear[0]),
            )
        )
    return replace(header, columns={k: v for k, v in header.columns.items() if k in PERIOD})


def _mistakes(row: ListRow, start: date | None, until: date | None) -> list[Problem]:
    if start is None:
        return [row.problem("start", Phrase("the first day of supply is missing"))]
    if until and until <= start:
        return [row.problem("until", Phrase("the period ends before it starts"))]
    if row.status == "inactive" and until is None:
        return [row.problem("until", Phrase("it is inactive, and its supply has no end"))]
    return []
