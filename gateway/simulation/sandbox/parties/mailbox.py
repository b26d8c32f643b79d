"""A mail server that takes whatever the gateway sends, over SMTP."""

import asyncio
from contextlib import AsyncExitStack
from email import message_from_bytes
from email.message import EmailMessage
from email.policy import default
from functools import lru_cache

from aiosmtpd.smtp import SMTP, Envelope
from fastapi import HTTPException

from gateway.simulation.sandbox.party import LOOPBACK, Party, World, control


@lru_cache(maxsize=1024)
def _parsed(data: bytes) -> EmailMessage:
    return message_from_bytes(data, policy=default)


class Mailbox(Party):
    name = "mailbox"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._listener = world.listener("smtp")
        self._port = self._listener.getsockname()[1]
        self._received: list[tuple[list[str], bytes]] = []
        self._unknown: set[str] = set()

    async def start(self, running: AsyncExitStack) -> None:
        server = await asyncio.get_running_loop().create_server(
            lambda: SMTP(self, hostname="mail.example.org"), sock=self._listener
        )
        running.callback(server.close)

    def env(self) -> dict[str, str]:
        return {
            "MARKTPOORT_SMTP_HOST": LOOPBACK,
            "MARKTPOORT_SMTP_PORT": str(self._port),
            "MARKTPOORT_SMTP_SECURITY": "none",
            "MARKTPOORT_SMTP_SENDER": "marktpoort@supplier.example.org",
            "MARKTPOORT_SMTP_MAILS_PER_MINUTE": "3000",
        }

    async def handle_RCPT(
        self, server: SMTP, session: object, envelope: Envelope, address: str, options: object
    ) -> str:
        await asyncio.sleep(self._delay_seconds)
        if self._failure:
            return "451 try again later"
        if address in self._unknown:
            return "550 no such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server: SMTP, session: object, envelope: Envelope) -> str:
        self._received.append((envelope.rcpt_tos, envelope.original_content or b""))
        try:
            await self.after_acting()
        except HTTPException:
            return "451 timed out"
        return "250 accepted"

    def mails(self, to: str | None = None) -> list[EmailMessage]:
        return [_parsed(data) for named, data in self._received if to is None or to in named]

    @control
    def texts(self, to: str | None = None) -> list[str]:
        """Each mail's subject and plain text."""
        return [
            f"{mail['Subject']}\n\n{body.get_content()}".replace("\r\n", "\n")
            for mail in self.mails(to)
            if (body := mail.get_body(("plain",)))
        ]

    @control
    def refuse(self, address: str) -> None:
        self._unknown.add(address)


PARTY = Mailbox
