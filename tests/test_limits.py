"""Each row of docs/limits.md states what the code has, and input past it is refused."""

import asyncio
import io
import json
import re
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from importlib import import_module
from pathlib import Path
from uuid import uuid4

import pytest
import xlsxwriter
from fastapi import UploadFile

from adapters.files import Source, Unreadable
from adapters.mail import message
from adapters.mail.requests import Flaw, Requests, requests_in
from adapters.portals import documents
from adapters.prices import json_documents
from adapters.reading import read
from adapters.safe_xml import parse_xml
from adapters.toml_files import InvalidFile, text_of
from gateway.access.wiring import ApiSettings
from gateway.duties import routes as duties
from gateway.formulas import calc
from gateway.invoicing.rates import read_rates
from gateway.mailbox.reading import with_leftovers
from gateway.mailbox.store import InboundMail
from gateway.mutations.markets import MarketSettings
from gateway.runtime.errors import Refused
from gateway.sandbox import billing
from gateway.sandbox.stage import example_ean
from gateway.sandbox.town import Town, checked
from gateway.settlement import bundle
from tests.adapters.mail import letters
from tests.billed import AGREEMENT, ready_to_bill

ROOT = Path(__file__).parents[1]
UNITS = {"": 1, "KiB": 2**10, "MiB": 2**20}
STATED = {
    what: int(number.replace(",", "")) * UNITS[unit]
    for what, number, unit in re.findall(
        r"^\| (.+?) \| ([\d,]+) ?(\w*) \|", (ROOT / "docs/limits.md").read_text(), re.M
    )
}
CONSTANTS = {
    "JSON body": "gateway.runtime.web.MAX_JSON_BYTES",
    "Other body": "gateway.runtime.web.MAX_UPLOAD_BYTES",
    "Differences accepted at once": "gateway.start_sets.comparisons.MAX_ACCEPTED",
    "Proof of a deal": "gateway.hedging.routes.MAX_PROOF_BYTES",
    "Bytes in a message": "gateway.runtime.records.MAX_MESSAGE_BYTES",
    "A portal's page or push": "adapters.portals.documents.MAX_BYTES",
    "Records in a portal's page or push": "adapters.portals.documents.MAX_RECORDS",
    "A page of the EAN-codeboek": "adapters.codeboek.client.MAX_PAGE_BYTES",
    "A reply of the identity provider": "adapters.oidc.client.MAX_REPLY_BYTES",
    "Evidence of a duty": "gateway.duties.routes.MAX_EVIDENCE_BYTES",
    "A customer's requests under an agreement in a day": "gateway.duties.routes.MAX_REQUESTS_A_DAY",
    "Mail": "adapters.imap.MAX_MAIL_BYTES",
    "Header of a mail": "adapters.mail.message.MAX_HEAD_BYTES",
    "Text of a mail": "adapters.mail.message.MAX_TEXT_BYTES",
    "Parts of a mail": "adapters.mail.message.MAX_PARTS",
    "HTML tags in a mail": "adapters.mail.text.MAX_TAGS",
    "Forms in a mail": "adapters.mail.requests.MAX_FORMS",
    "Attachments of a mail": "adapters.mail.requests.MAX_ATTACHMENTS",
    "Drafts of a mail": "adapters.mail.requests.MAX_DRAFTS",
    "Problems listed for a mail": "gateway.mailbox.reading.MAX_FLAWS",
    "File": "adapters.reading.MAX_BYTES",
    "JSON file": "adapters.prices.json_documents.MAX_BYTES",
    "Workbook, unpacked": "adapters.tables.workbooks.MAX_UNPACKED_BYTES",
    "Parts of a workbook": "adapters.tables.workbooks.MAX_PARTS",
    "Seconds to open a workbook": "adapters.tables.workbooks.MAX_SECONDS",
    "Rows": "adapters.tables.delimited.MAX_ROWS",
    "Cells": "adapters.tables.sheets.MAX_CELLS",
    "Prices in an A44 document": "adapters.prices.content.MAX_VALUES",
    "Connections in a start set": "gateway.start_sets.drafts.MAX_CONNECTIONS",
    "Agreement file": "adapters.toml_files.reading.MAX_BYTES",
    "Rates file": "gateway.invoicing.rates.MAX_FILE_BYTES",
    "Member of a statement's bundle": "gateway.settlement.bundle.MAX_BYTES",
    "Input of `calc`": "gateway.formulas.calc.MAX_BYTES",
    "Nesting for `calc`": "gateway.formulas.calc._MAX_DEPTH",
    "Values in a series for `calc`": "gateway.formulas.series.MAX_VALUES",
    "Digits in a number for `calc`": "gateway.formulas.exact.MAX_DIGITS",
    "Days of meter data over all connections": "gateway.metering.exports.MAX_CONNECTION_DAYS",
    "Values of meter data": "gateway.metering.exports.MAX_VALUES",
    "Values of meter data in a workbook": "gateway.metering.documents.MAX_WORKBOOK_VALUES",
    "Mutations in an export": "gateway.sla.routes.MAX_EXPORT",
    "Interval values in a statement's workbook": "gateway.settlement.spreadsheet.MAX_VALUES",
    "Invoices in a journal": "gateway.invoicing.journal.MAX_INVOICES",
}
TRIED_ELSEWHERE = {
    "A customer's requests under an agreement in a day": "duties/test_running.py",
    "A page of the EAN-codeboek": "start_sets/test_registers.py",
    "A reply of the identity provider": "accounts/test_sign_in.py",
    "Mail": "mailbox/test_polling.py",
    "Requests a second": "mutations/test_intake.py",
    "Wrong passwords in 15 minutes": "accounts/test_sign_in.py",
    "Calls a second to a market": "runtime/test_deliveries.py",
    "Bytes in a message": "runtime/test_consuming.py",
    "JSON body": "mutations/test_intake.py",
    "Prices in an A44 document": "adapters/prices/test_entsoe.py",
    "Values in a series for `calc`": "formulas/test_rules.py",
    "Digits in a number for `calc`": "formulas/test_rules.py",
    "Values of meter data in a workbook": "metering/test_channels.py",
}
EAN, JUNE = example_ean(1), date(2027, 6, 1)
MUTATION = {"type": "move-in", "connection": EAN, "effective_date": "2027-07-01"}


def workbook():
    with xlsxwriter.Workbook(out := io.BytesIO()) as book:
        book.add_worksheet().write_column(0, 0, ["EAN", EAN])
    return out.getvalue()


def bundle_of_one():
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("statement.json", "{}")
    return bundle.unpack(out)


def mail():
    if fault := message.parse(b"Content-Type: text/html\n\n<p>Hello</p>", None).fault:
        raise Unreadable(fault)


def asked_in(*parts):
    return requests_in(message.parse(letters.multipart("mixed", *parts).encode(), None))


def forms(size):
    return len(asked_in("\n" + letters.form(EAN) * size).rows)


def attachments(size):
    listed = f"EAN;Type;Date\n{EAN};move-in;2027-07-01".encode()
    return len(asked_in(*[letters.attachment("text/csv", listed)] * size).rows)


def drafts(size):
    return len(asked_in("\n" + ", ".join(map(example_ean, range(size)))).drafts)


def problems(size):
    left = Requests(flaws=[Flaw(message="wrong")] * size)
    return with_leftovers(InboundMail.model_construct(), left).flaws.count(left.flaws[0])


# How many a mail of a given size gives, and whether it keeps the first of too many.
MAILS = {
    "Forms in a mail": (forms, False),
    "Attachments of a mail": (attachments, False),
    "Drafts of a mail": (drafts, True),
    "Problems listed for a mail": (problems, True),
}


def evidence():
    given = duties.Attested(text="done", file=UploadFile(io.BytesIO(b"pdf"), filename="a.pdf"))
    with ThreadPoolExecutor() as apart:
        apart.submit(asyncio.run, given.kept(None)).result()


def reading(data):
    return lambda: read(Source("file", data))


# With the limit lowered to nothing: what then goes past it, and what the refusal says.
FILES = {
    "A portal's page or push": (lambda: documents.parsed(b"[]"), "larger than"),
    "Records in a portal's page or push": (
        lambda: documents.records_in([{}], "", single=False),
        "more than 0 records",
    ),
    **{
        f"{what} a mail": (mail, "limit")
        for what in ("Header of", "Text of", "Parts of", "HTML tags in")
    },
    "Evidence of a duty": (evidence, "must hold between"),
    "File": (reading(b"EAN"), "larger than the limit"),
    "JSON file": (lambda: json_documents.load(Source("file", b'{"a": 1}'), "a"), "limit|at most"),
    "Workbook, unpacked": (reading(workbook()), "the limit for its size is 0"),
    "Parts of a workbook": (reading(workbook()), "bytes in 0"),
    "Seconds to open a workbook": (reading(workbook()), "takes over 0 seconds"),
    "Rows": (reading(f"EAN\n{EAN}\n".encode()), "limit"),
    "Cells": (reading(f"EAN\n{EAN}\n".encode()), "limit"),
    "Agreement file": (lambda: text_of(b"id"), "larger than"),
    "Rates file": (lambda: read_rates(b"id"), "limit|at most|larger"),
    "Member of a statement's bundle": (bundle_of_one, "larger than"),
    "Input of `calc`": (lambda: calc.parse(b"{}"), "larger than"),
    "Nesting for `calc`": (lambda: calc.calculate("deadline", {"a": []}), "too deeply"),
}


def asking(path, body):
    return lambda size: ("POST", path, {"json": body(size)})


def days(path, first="start"):
    return lambda size: ("GET", path, {"params": {first: JUNE, "until": JUNE + timedelta(size)}})


def series(size):
    values = {"start": "2020-01-01T00:00:00Z", "values": [1] * size}
    return {"connection": example_ean(2), "source": "file", "series": [values]}


def figures(size):
    return {
        "figures": [{"series": "own.one", "day": "2027-01-01", "value": "1", "unit": "%"}] * size
    }


def nested(size):
    return MUTATION | {"more": json.loads("[" * (size - 1) + '"\\"[["' + "]" * (size - 1))}


# A request of a given size.
REQUESTS = {
    "Nesting of a JSON body": asking("/v1/mutations", nested),
    "Characters in a line": asking("/v1/mutations", lambda n: MUTATION | {"name": "x" * n}),
    "Characters in a text": asking("/v1/mutations", lambda n: MUTATION | {"remark": "x" * n}),
    "Items on a page": lambda size: ("GET", f"/v1/mutations?limit={size}", {}),
    "Mutations in a batch": asking("/v1/mutations/batch", lambda size: [{}] * size),
    "Values in a series of meter data": asking("/v1/meter-data", series),
    "Series of meter data in a request": asking("/v1/meter-data", lambda size: [{}] * size),
    "Days in an estimate": asking(
        "/v1/meter-data/estimates",
        lambda n: {"connection": EAN, "start": str(JUNE), "until": str(JUNE + timedelta(n))},
    ),
    "Figures in a request": asking("/v1/prices/figures", figures),
    "Days of meter data": days("/v1/meter-data"),
    "Days of prices": days("/v1/prices/day-ahead/NL", "from"),
}
JANUARY = "start=2027-01-01&until=2027-02-01"
# With the limit lowered.
LOWERED = {
    "Other body": ("POST", "/v1/agreements", {"content": b"id"}),
    "Differences accepted at once": (
        "POST",
        f"/v1/comparisons/{uuid4()}/acceptances",
        {"json": []},
    ),
    "Proof of a deal": (
        *("POST", f"/v1/fixing/orders/{uuid4()}/deal"),
        {"files": {"proof": b"pdf"}, "data": {"price_eur_mwh": "1"}},
    ),
    "Connections in a start set": (
        *("POST", "/v1/imports"),
        {"files": {"file": f"EAN\n{EAN}\n".encode()}, "params": {"customer": "noord"}},
    ),
    "Days of meter data over all connections": ("GET", f"/v1/meter-data?{JANUARY}", {}),
    "Values of meter data": ("GET", f"/v1/meter-data?{JANUARY}", {}),
    "Mutations in an export": ("GET", "/v1/sla/cases/export?show=all", {}),
    "Interval values in a statement's workbook": ("GET", "/v1/statements/{}/spreadsheet", {}),
    "Invoices in a journal": ("GET", "/v1/journal", {}),
}


def test_the_table_states_what_the_code_has_and_every_row_is_tried():
    for what, path in CONSTANTS.items():
        module, name = path.rsplit(".", 1)
        assert STATED[what] == getattr(import_module(module), name), what
    assert STATED["Requests a second"] == ApiSettings().requests_per_second
    assert STATED["Calls a second to a market"] == MarketSettings().calls_per_second
    assert STATED.keys() == {
        *FILES,
        *MAILS,
        *REQUESTS,
        *LOWERED,
        *TRIED_ELSEWHERE,
        "Nesting of XML",
    }
    assert all((ROOT / "tests" / file).exists() for file in TRIED_ELSEWHERE.values())


@pytest.mark.parametrize("what", FILES)
def test_a_file_past_a_limit_is_refused(what, monkeypatch):
    monkeypatch.setattr(CONSTANTS[what], 0)
    attempt, says = FILES[what]
    with pytest.raises(
        (Unreadable, Refused, InvalidFile, bundle.BadBundle, calc.Refused), match=says
    ):
        attempt()


@pytest.mark.parametrize("what", MAILS)
def test_a_mail_gives_no_more_than_stated(what):
    (given, keeps), limit = MAILS[what], STATED[what]
    assert (given(limit), given(limit + 1)) == (limit, limit if keeps else 0)


def test_xml_nests_no_deeper_than_stated():
    depth = STATED["Nesting of XML"]
    assert parse_xml(b"<a>" * depth + b"</a>" * depth).tag == "a"
    with pytest.raises(Unreadable, match="depth"):
        parse_xml(b"<a>" * (depth + 2) + b"</a>" * (depth + 2))


async def test_a_request_past_a_limit_is_refused_and_told_the_limit(start_stage, monkeypatch):
    stage = await start_stage(now="2027-02-08 09:00")
    admin, noord = await stage.client("admin"), await Town.join(stage, "noord")
    wrong = {}
    for what, request in REQUESTS.items():
        method, path, options = request(STATED[what] + 1)
        answer = await (noord.http if "mutations" in path else admin).request(
            method, path, **options
        )
        if not answer.is_client_error or str(STATED[what]) not in answer.text.replace(",", ""):
            wrong[what] = answer.text[:200]
    await noord.post(*MUTATION.values(), more=nested(STATED["Nesting of a JSON body"])["more"])

    await noord.post("move-in", example_ean(3), "2027-07-01")
    await ready_to_bill(stage)
    await billing.bill(stage, AGREEMENT, "2027-01")
    statement = checked(await admin.get("/v1/statements"))[0]["id"]
    for what, (method, path, options) in LOWERED.items():
        with monkeypatch.context() as lowered:
            lowered.setattr(CONSTANTS[what], limit := int(what == "Mutations in an export"))
            answer = await admin.request(method, path.format(statement), **options)
        if not re.search(rf"(most|and|is|hold|holds) {limit}\b", answer.text[:2000]):
            wrong[what] = answer.text[:200]
    assert wrong == {}
