"""What a mail server's limits do to outgoing mail."""

import asyncio
from collections import Counter
from datetime import UTC, datetime, timedelta
from email import message_from_bytes, policy
from random import Random
from uuid import uuid4

import pytest
from aiosmtpd.smtp import SMTP

from adapters import smtp
from adapters.smtp.composing import compose
from contracts.mail import Mail
from gateway.app import build
from gateway.customers.outgoing_mail import send_mail
from gateway.runtime.deliveries import Sender, queue

GMAIL = "550-5.4.5 Daily user sending limit exceeded.\r\n550 5.4.5 See the help pages - gsmtp"
MICROSOFT = "554 5.2.0 STOREDRV.Submission.Exception:SubmissionQuotaExceededException; Failed"
FULL = "554 5.2.2 mailbox full; STOREDRV.Submission.Exception:QuotaExceededException"
THROTTLED = "550 5.2.251 Sender throttled due to continuous mailbox full errors."


class Server:
    """Gives `reply` at one step, or to one recipient."""

    def __init__(self):
        self.step, self.reply, self.taken = None, None, []
        self.sessions = []

    async def handle_MAIL(self, server, session, envelope, address, options):
        envelope.mail_from = address
        return self.reply if self.step == "MAIL" else "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if self.step == address:
            return self.reply
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.step == "DATA":
            return self.reply
        self.taken.append(envelope.rcpt_tos)
        self.sessions.append(server)
        return "250 OK"


@pytest.fixture
async def mailing(env):
    """A gateway with default settings and five mails to send, its sender, and the server."""
    server, loop = Server(), asyncio.get_running_loop()
    async with await loop.create_server(lambda: SMTP(server, hostname="mx"), "127.0.0.1") as mx:
        settings = {
            "MARKTPOORT_SMTP_HOST": "127.0.0.1",
            "MARKTPOORT_SMTP_PORT": str(mx.sockets[0].getsockname()[1]),
            "MARKTPOORT_SMTP_SECURITY": "none",
            "MARKTPOORT_SMTP_SENDER": "gateway@example.org",
        }
        async with build(env | settings).opened() as host:
            mail = Mail(to=["a@example.org", "b@example.org"], subject="Factuur", text="Dag")
            async with host.db.transaction() as tx:
                for _ in range(5):
                    send_mail(tx, uuid4(), mail, "test")
            [sender] = [one for one in host.all(Sender) if one.kind == "mail"]
            yield host.db, sender, server


async def test_a_spent_quota_pauses_all_mail_and_loses_none(mailing):
    db, sender, server = mailing
    [claim] = await queue.claim(db.pool, "mail", sender, 1)

    server.step, server.reply = "DATA", "552 5.2.2 The recipient's mailbox is over quota"
    assert (await sender.send(claim.delivery)).result == "refused"
    for server.step in ("MAIL", "a@example.org", "b@example.org", "DATA"):
        for server.reply in (GMAIL, MICROSOFT, FULL, THROTTLED):
            outcome = await sender.send(claim.delivery)
            assert (outcome.result, outcome.retry_after) == ("retry", timedelta(minutes=15))
    assert server.taken == []

    async with db.transaction() as tx:
        await queue.record(tx, sender, claim, outcome)
    await db.move_clock(tx.now + timedelta(minutes=10))
    assert await queue.due_destinations(db.pool, []) == []
    await db.move_clock(tx.now + timedelta(minutes=15))
    await db.pool.execute("UPDATE destinations SET tokens = 1")
    [again] = await queue.claim(db.pool, "mail", sender, 1)
    assert again.delivery.id == claim.delivery.id
    server.step = None
    assert (await sender.send(again.delivery)).result == "done"
    assert server.taken == [["a@example.org", "b@example.org"]]


async def test_mails_share_a_connection_and_one_that_was_dropped_costs_no_attempt(mailing):
    db, sender, server = mailing
    [claim] = await queue.claim(db.pool, "mail", sender, 1)
    for number in range(smtp.MAILS_PER_CONNECTION + 3):
        if number == 2:
            server.sessions[-1].transport.close()
        assert (await sender.send(claim.delivery)).result == "done"
    assert list(Counter(server.sessions).values()) == [2, smtp.MAILS_PER_CONNECTION, 1]


def test_files_arrive_as_they_are():
    sizes = 0, 1, 57, 58, 5000
    files = [(Random(n).randbytes(n), "application/pdf", f"März {n}.pdf") for n in sizes]
    files.append((b"EAN;kWh\n.\r\n", "text/csv", "details.csv"))
    mail = Mail(to=["büro@example.org"], subject="Rechnung für März", text="€ 5")
    data = compose(uuid4(), mail, "a@example.org", datetime(2027, 4, 1, tzinfo=UTC), files)
    assert "To: büro@example.org\r\n".encode() in data
    assert max(map(len, data.split(b"\r\n"))) <= 78
    parts = message_from_bytes(data, policy=policy.default).iter_attachments()
    assert [
        (p.get_payload(decode=True), p.get_content_type(), p.get_filename()) for p in parts
    ] == files


async def test_by_default_a_mail_goes_every_two_seconds_with_no_burst(mailing):
    db, sender, _ = mailing
    claimed = []
    async with db.transaction() as tx:  # in which the database's time stands still
        for seconds in (0, 0, 1.5, 0.5, 3600):
            earlier = "UPDATE destinations SET filled_at = filled_at - $1::interval"
            await tx.db.execute(earlier, timedelta(seconds=seconds))
            claimed.append(len(await queue.claim(tx.db, "mail", sender, 3)))
    assert claimed == [1, 0, 0, 1, 1]
