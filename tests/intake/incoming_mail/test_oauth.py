"""XOAUTH2 on a real Dovecot, which asks a simulated provider about each token."""

from datetime import UTC, datetime
from uuid import uuid4

import pytest

from adapters import imap, smtp
from contracts.mail import Mail
from gateway.simulation.sandbox.parties.inbox import letter
from gateway.simulation.sandbox.parties.mailbox import Mailbox
from gateway.simulation.sandbox.server import Sandbox
from tests.intake.incoming_mail.dovecot import Account, dovecot
from tests.token_server import token_server


async def test_mail_is_read_and_sent_with_a_token_that_is_renewed_once_revoked(tmp_path):
    async with Sandbox(tmp_path, ["mailbox"]).running() as sandbox:
        relay = sandbox.env()["MARKTPOORT_SMTP_PORT"]
        with token_server() as provider, dovecot(provider.url, relay) as running:
            account = Account("desk", *running)
            account.deliver(letter("a@example.org", "Vraag", "Goedemorgen"))
            env = sandbox.env() | account.env | provider.env("IMAP", "desk")
            env |= provider.env("SMTP", "desk") | {
                "MARKTPOORT_IMAP_PASSWORD": "",
                "MARKTPOORT_SMTP_PORT": str(account.ports["submission"]),
                "MARKTPOORT_SMTP_SECURITY": "starttls",
                "MARKTPOORT_SMTP_CA": str(account.ca),
                "MARKTPOORT_SMTP_USERNAME": "desk",
            }
            reading, sending = imap.ImapSettings.load(env), smtp.SmtpSettings.load(env)

            async def send(subject):
                mail = Mail(to=["a@example.org"], subject=subject, text="Dag")
                fresh = smtp.Connections(sending)
                outcome = await smtp.send(fresh, uuid4(), mail, "test", datetime.now(UTC), [])
                await fresh.close()
                return outcome

            [arrival] = await imap.fetch_after(reading, imap.Cursor())
            assert b"Goedemorgen" in arrival.data
            assert await imap.count(reading) == 1
            for subject in ("Een", "Twee"):
                assert (outcome := await send(subject)).result == "done", outcome.detail
            assert len(provider.grants) == 2

            provider.owners.clear()
            with pytest.raises(imap.Unreachable, match="Authentication failed"):
                await imap.count(reading)
            refused = await send("Drie")
            assert (refused.result, refused.detail[:3]) == ("retry", "535")

            assert await imap.count(reading) == 1
            assert (await send("Drie")).result == "done"
            assert [mail["Subject"] for mail in sandbox[Mailbox].mails()] == ["Een", "Twee", "Drie"]
