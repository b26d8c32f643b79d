"""Erasing a person's name or address, wherever it need not stay by law or for work in hand."""

import json
import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from typing import Any
from uuid import UUID
from xml.sax.saxutils import escape

from pydantic_core import from_json, to_json

from contracts.base import Model
from contracts.phrases import Phrase, from_stored
from gateway.customers.access import revocations
from gateway.operations.retention import chain
from gateway.operations.retention.chain import Chain
from gateway.runtime.errors import NotFound, Refused
from gateway.runtime.transaction import Tx

SHORTEST = 5
_NO_INVOICE = "id NOT IN (SELECT value::uuid FROM invoice_dispatch, jsonb_each_text(files))"
# By table: which rows are finished with, and their columns that hold people's words.
_PLACES = {
    "audit": ("true", ["actor", "detail"]),
    "mutations": (
        "closed_at IS NOT NULL",
        ["reference", "origins", "attributes", "remark", "market_order", "assignee"],
    ),
    "connection_facts": ("true", ["attributes"]),
    "connection_periods": ("true", ["attributes"]),
    "feed": ("true", ["body"]),
    "notices": ("mailed_at IS NOT NULL", ["headline", "body"]),
    "tasks": ("true", ["title", "detail", "assignee", "closed_by", "resolution"]),
    "deliveries": ("finished_at IS NOT NULL", ["payload", "last_error"]),
    "delivery_attempts": ("true", ["detail", "request", "response"]),
    "dead_letters": ("state <> 'open'", ["value", "reason"]),
    "imports": ("state <> 'waiting'", ["name", "actor", "report"]),
    "mails": ("state NOT IN ('new', 'waiting')", ["sender", "title", "drafts", "resolution"]),
    "market_answers": ("true", ["known", "answer"]),
    "originals": (_NO_INVOICE, ["name", "data"]),
}
# In JSON, these hold codes and numbers that the gateway reads back.
_CODES = re.compile(
    r"id|type|kind|status|state|step|code|field|channel|customer|connection|commodity|segment"
    r"|metering|capacity|grid_operator|agreement|waiting_for|attachments|timestamp|at|day|.*_(date|at|for)"
)
_COLUMNS = """
    SELECT table_name, column_name, data_type FROM information_schema.columns
    JOIN pg_tables ON (schemaname, tablename) = (table_schema, table_name)
    WHERE table_schema = 'public' AND data_type IN ('text', 'jsonb', 'bytea')
        AND table_name NOT IN (SELECT relname FROM pg_class WHERE relispartition)"""


class Erasure(Model):
    erased: dict[str, int]
    """Rows, by table."""
    kept: dict[str, int]
    """Rows in which the text still stands, by table and column."""


def _spellings(text: str) -> list[str]:
    """As it stands in XML, in JSON, and in JSON within JSON. The longest come first."""
    found = {text, escape(text), escape(text, {'"': "&quot;", "'": "&apos;"})}
    for _ in range(2):
        found |= {json.dumps(one, ensure_ascii=a)[1:-1] for one in found for a in (True, False)}
    return sorted(found, key=len, reverse=True)


class _Text:
    def __init__(self, text: str) -> None:
        self.spellings = _spellings(text)
        either = "|".join(map(re.escape, self.spellings))
        self._pattern = re.compile(rf"(?<!\w)(?:{either})(?!\w)", re.IGNORECASE)
        self._instead = "erased@erased.invalid" if "@" in text else "erased"

    def out_of(self, value: Any) -> Any:
        if isinstance(value, dict) and "id" in value and isinstance(value.get("values"), dict):
            english = from_stored(value)  # a phrase, whose values may have any name
            return self.out_of(english) if self._pattern.search(english) else value
        if isinstance(value, dict):
            return {k: v if _CODES.fullmatch(k) else self.out_of(v) for k, v in value.items()}
        if isinstance(value, list):
            return [self.out_of(item) for item in value]
        if isinstance(value, bytes):
            if value.startswith((b"PK\x03\x04", b"%PDF", b"\xd0\xcf")):
                return value  # another length would break it
            plain = value.decode(errors="surrogateescape")
            return self._pattern.sub(self._instead, plain).encode(errors="surrogateescape")
        if not isinstance(value, str) or not self._pattern.search(value):
            return value
        if value.startswith('{"'):  # an event's body
            with suppress(ValueError):
                return to_json(self.out_of(from_json(value))).decode()
        return self._pattern.sub(self._instead, value)


def _holds(column: str, kind: str) -> str:
    """Whether a column holds one of the texts $1. `escape` writes bytes past ASCII as numbers."""
    stored, sought = f'"{column}"::text', "spelling"
    if kind == "bytea":
        stored = f"""encode("{column}", 'escape')"""
        sought = "encode(convert_to(spelling, 'UTF8'), 'escape')"
    return f"""EXISTS (SELECT FROM unnest($1::text[]) spelling
        WHERE strpos(lower({stored}), lower({sought})) > 0)"""


async def erase(
    tx: Tx, keyed: Chain, text: str, reason: str, files: Collection[UUID] = ()
) -> Erasure:
    """`files` are originals that go whole, such as a workbook, which cannot be searched."""
    if len(text := text.strip()) < SHORTEST or not re.search(r"[^\W\d]", text):
        raise Refused(
            Phrase("give a name or address of at least {count} characters", count=SHORTEST)
        )
    if text.casefold() in reason.casefold():
        raise Refused(Phrase("the reason stays in the audit trail, so it may not hold the text"))
    erased = await _erase_text(tx, keyed, text)
    for file in files:
        if not await _blank(tx, file):
            raise NotFound(Phrase("there is no original {file}, or it is an invoice", file=file))
        erased["originals"] += 1
    tx.audit("erasure", "erased", reason=reason, rows=erased)
    sealed = keyed.vault.seal(to_json([text, list(files)]).decode())
    await revocations.record(tx, "erasure", sealed.decode())
    kept = {
        f"{table}.{column}": await tx.db.fetchval(
            f'SELECT count(*) FROM "{table}" WHERE {_holds(column, kind)}', _spellings(text)
        )
        for table, column, kind in sorted(map(tuple, await tx.db.fetch(_COLUMNS)))
    }
    return Erasure(erased=erased, kept={place: count for place, count in kept.items() if count})


async def erase_again(keyed: Chain, tx: Tx, sealed: str) -> None:
    earlier = (Chain(key).vault for _, key in (await keyed.with_retired(tx.db)).retired)
    vault = next((each for each in earlier if each.opens(sealed.encode())), keyed.vault)
    text, files = from_json(vault.open(sealed.encode()))
    erased = await _erase_text(tx, keyed, text)
    back = "SELECT id FROM originals WHERE id = ANY($1::text[]::uuid[]) AND data <> ''"
    for row in await tx.db.fetch(back, files):
        erased["originals"] += await _blank(tx, row["id"])
    if erased:
        tx.audit("erasure", "erased", reason="again, after a restore", rows=erased)


async def _blank(tx: Tx, file: UUID) -> bool:
    blank = f"UPDATE originals SET data = '', name = NULL WHERE id = $1 AND {_NO_INVOICE}"
    if found := bool(await tx.db.fetchval(f"{blank} RETURNING true", file)):
        tx.audit("erasure", "original-erased", file)
    return found


async def _erase_text(tx: Tx, keyed: Chain, text: str) -> Counter[str]:
    kinds = {(table, column): kind for table, column, kind in await tx.db.fetch(_COLUMNS)}
    needle, erased = _Text(text), Counter[str]()
    keyed = await keyed.with_retired(tx.db)
    await chain.unlock(tx)
    for table, (finished, columns) in _PLACES.items():
        holds = " OR ".join(_holds(column, kinds[table, column]) for column in columns)
        query = f"SELECT ctid, * FROM {table} WHERE {finished} AND ({holds}) FOR UPDATE"
        slots = ", ".join(f"{column} = ${n}" for n, column in enumerate(columns, 2))
        change = f"UPDATE {table} SET {slots} WHERE ctid = $1"
        for row in await tx.db.fetch(query, needle.spellings):
            values = [needle.out_of(row[column]) for column in columns]
            if values == [row[column] for column in columns]:
                continue
            erased[table] += 1
            if table == "audit":
                await _change_entry(tx, keyed, row["position"], change, row["ctid"], *values)
            else:
                await tx.db.execute(change, row["ctid"], *values)
            if table == "originals":
                tx.audit("erasure", "original-erased", row["id"])
    return erased


async def _change_entry(tx: Tx, keyed: Chain, position: int, change: str, *values: object) -> None:
    """Its seal still holds. An entry that was tampered with before stays broken."""
    [before] = await chain.entries(tx.db, position - 1, position, 1)
    await tx.db.execute(change, *values)
    [after] = await chain.entries(tx.db, position - 1, position, 1)
    was = keyed.digest(before)
    await tx.db.execute(
        """INSERT INTO audit_erasures VALUES ($1, $2, $3)
        ON CONFLICT (position) DO UPDATE SET digest = $2, mac = $3""",
        *(position, was, keyed.erasure(after, was)),
    )
