"""Write the manual's reference from the code. A page keeps what stands above its marker."""

import asyncio
import json
import tomllib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import date, time
from decimal import Decimal
from pathlib import Path
from pkgutil import resolve_name
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from prometheus_client import REGISTRY
from pydantic import AnyUrl, BaseModel, SecretStr
from pydantic.fields import FieldInfo

from adapters.lists import words
from contracts.catalogue import messages
from contracts.charges import Charge
from contracts.settings import Settings
from gateway import app
from gateway.health.environment import all_settings
from gateway.pricing.agreement import Agreement
from gateway.runtime import kafka_stalls, service  # noqa: F401  (they register counters)
from gateway.runtime.host import Gauge
from gateway.runtime.metrics import BUS_UP, CONSUMER_LAG, DATABASE_UP, RUNTIME_GAUGES

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
MARKER = "<!-- `make reference` writes the rest of this page from the code. -->\n"
LIMITS = tomllib.loads(Path(__file__).with_name("limits.toml").read_text("utf-8"))

# Some gauges exist only where their feature is set up.
_SET_UP = {
    "MARKTPOORT_DATABASE_URL": "postgresql://example.org/none",
    "MARKTPOORT_SECRET_KEY": "k" * 32,
    "MARKTPOORT_BUS": "direct",
    "MARKTPOORT_IMAP_HOST": "example.org",
    "MARKTPOORT_IMAP_USERNAME": "none",
    "MARKTPOORT_IMAP_PASSWORD": "none",
}


_TYPES = {
    BaseModel: "table",
    bool: "true or false",
    date: "date",
    time: "time",
    Path: "path",
    AnyUrl: "URL",
    SecretStr: "secret",
    tuple: "range",
    Decimal: "number",
    float: "number",
    int: "whole number",
    object: "text",
}
_HOLDERS: dict[Any, str] = {
    list: "list of: ",
    frozenset: "list of: ",
    tuple: "pair of: ",
    dict: "table of: ",
}


def _table(title: str, head: str, rows: Iterable[Iterable[str]], about: str = "") -> str:
    lines = [f"| {head} |", "|---" * (head.count("|") + 1) + "|"]
    lines += ["| " + " | ".join(row) + " |" for row in rows]
    return "\n\n".join(filter(None, [f"## {title}", about, "\n".join(lines)]))


def _code(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _summary(kind: type) -> str:
    return " ".join((kind.__doc__ or "").partition("\n\n")[0].split())


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) is not Literal:
        for part in get_args(annotation):
            yield from _parts(part)


def _is_class(part: Any) -> bool:
    return isinstance(part, type) and get_origin(part) is None


def _choices(field: FieldInfo) -> list[str]:
    literals = (part for part in _parts(field.annotation) if get_origin(part) is Literal)
    return [choice for literal in literals for choice in get_args(literal)]


def _default(field: FieldInfo) -> str:
    value = field.default
    if field.is_required():
        return "required"
    if isinstance(value, bool):
        return _code([json.dumps(value)])
    if isinstance(value, BaseModel | SecretStr) or (not value and value != 0):
        return ""
    if isinstance(value, tuple):
        return _code(["-".join(map(str, value))])
    return _code(value if isinstance(value, list) else [value])


def _takes(field: FieldInfo) -> str:
    parts = [part for part in _parts(field.annotation) if _is_class(part) and part is not NoneType]
    plain = [word for kind, word in _TYPES.items() if any(issubclass(p, kind) for p in parts)]
    choices = _choices(field)
    options = [*plain[:1], *map("`{}`".format, choices)] if len(choices) < 12 else ["name"]
    holder = _HOLDERS.get(get_origin(field.annotation), "")
    least = [f", from {rule.ge}" for rule in field.metadata if getattr(rule, "ge", 0) > 1]
    return holder + " / ".join(options) + "".join(least)


def _row(name: str, field: FieldInfo) -> list[str]:
    return [_code([name]), _takes(field), _default(field), field.description or ""]


def settings() -> Iterator[str]:
    rows = defaultdict(list)
    for kind in sorted(all_settings(), key=lambda kind: (kind.prefix, -len(kind.model_fields))):
        for name, field in kind.model_fields.items():
            rows[kind.prefix].append(_row(kind.variable(name), field))
    for prefix, group in rows.items():
        title = prefix.removeprefix(Settings.prefix).rstrip("_") or "General"
        yield _table(title, "variable | takes | default | meaning", group)


def limit(source: str | int) -> int:
    return source if isinstance(source, int) else int(resolve_name(source))


def limits() -> Iterator[str]:
    def amount(source: str | int) -> str:
        for unit, size in ("MiB", 2**20), ("KiB", 2**10):
            if "BYTES" in str(source) and limit(source) % size == 0:
                return f"{limit(source) // size} {unit}"
        return f"{limit(source):,}"

    for title, group in LIMITS.items():
        rows = ([what, amount(source), "".join(note)] for what, (source, *note) in group.items())
        yield _table(title, "what | limit | note", rows)


def topics() -> Iterator[str]:
    for title, is_input in ("Your systems may write", True), ("The gateway writes", False):
        rows = (
            [
                _code([kind.topic.name("marktpoort")]) + " (compacted)" * kind.topic.compacted,
                _code([kind.topic.event]),
                _summary(kind),
            ]
            for kind in messages()
            if kind.topic.is_input == is_input
        )
        yield _table(title, "topic | CloudEvents type | carries", rows)


def metrics() -> Iterator[str]:
    async def of_features() -> list[Gauge]:  # a host's connection pool wants a running loop
        return list(app.build(_SET_UP).all(Gauge))

    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        gauges = [*RUNTIME_GAUGES, CONSUMER_LAG, DATABASE_UP, BUS_UP, *runner.run(of_features())]
    rows = ([_code([gauge.name]), _code(gauge.labels), gauge.help] for gauge in gauges)
    yield _table("Gauges", "name | labels | measures", sorted(rows))
    rows = (
        [
            _code([family.name + "_total" * (family.type == "counter")]),
            _code(vars(collector)["_labelnames"]),
            family.documentation,
        ]
        for collector in vars(REGISTRY)["_collector_to_names"]
        for family in collector.collect()
        if family.name.startswith("marktpoort_")
    )
    yield _table("Counters and histograms", "name | labels | counts", sorted(rows))


def _is_section(part: Any) -> bool:
    return _is_class(part) and issubclass(part, BaseModel)


def _common_base(kinds: list[type]) -> type:
    return next(base for base in kinds[0].__mro__ if all(issubclass(k, base) for k in kinds))


def _section(title: str, path: str, kind: Any, shared: Any = None) -> Iterator[str]:
    """A table's keys, and then the tables within it. Its rules do not repeat what they share."""
    fields = {
        field.alias or name: field
        for name, field in kind.model_fields.items()
        if name != "rule" and repr(field) != repr(shared and shared.model_fields.get(name))
    }
    inner = {key: list(filter(_is_section, _parts(f.annotation))) for key, f in fields.items()}
    rows = [_row(key, field) for key, field in fields.items()]
    head = "key | takes | default | meaning"
    yield _table(title, head, rows, _summary(kind)) if rows else f"## {title}\n\n{_summary(kind)}"
    for key, kinds in inner.items():
        if not kinds:
            continue
        origin = get_origin(fields[key].annotation)
        within = f"{path}.{key}".lstrip(".") + ".ID" * (origin is dict)
        header = f"`[[{within}]]`" if origin is list else f"`[{within}]`"
        base = Charge if issubclass(kinds[0], Charge) else _common_base(kinds)
        yield from _section(header, within, base)
        for rule in kinds if len(kinds) > 1 else ():
            names = _code(_choices(rule.model_fields["rule"]))
            yield from _section(f"{header} with rule {names}", within, rule, base)


def agreement_keys() -> Iterator[str]:
    return _section("The top of the file", "", Agreement)


def list_columns() -> Iterator[str]:
    tables = {
        "Titles": words.COLUMNS,
        "Vague titles": words.VAGUE_COLUMNS,
        "Titles of a connection for one commodity": words.COMMODITY_COLUMNS,
        **{f"Values of `{column}`": values for column, values in words.CHOICES.items()},
        "Values of `status`": words.STATUSES,
        "Yes and no": words.YES_NO,
    }
    for title, table in tables.items():
        rows = ([_code([meaning]), ", ".join(known)] for meaning, known in table.items())
        yield _table(title, "means | written as", rows)


def pages() -> Iterator[tuple[Path, str]]:
    write: Callable[[], Iterator[str]]
    for write in settings, limits, topics, metrics, agreement_keys, list_columns:
        page = FOLDER / f"{write.__name__.replace('_', '-')}.md"
        introduction = page.read_text("utf-8").partition(MARKER)[0]
        yield page, introduction + "\n".join([MARKER, "\n\n".join(write()), ""])


if __name__ == "__main__":
    for page, text in pages():
        page.write_text(text, "utf-8")
