"""Sending mail."""

import asyncio
import re
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from datetime import datetime, timedelta
from typing import Any, Literal, Self
from uuid import UUID

import aiosmtplib
from aiosmtplib import SMTPStatus
from aiosmtplib.auth import auth_xoauth2_encode
from pydantic import Field, FilePath, SecretStr, model_validator

from adapters.calls import Outcome, cause_of
from adapters.oauth import NoToken, OAuthSignIn, Tokens
from adapters.smtp.composing import Attachment, compose, needs_utf8
from contracts.customers import Email
from contracts.mail import Mail, MailSent
from contracts.settings import Settings

CONNECTIONS = 3
"""At one time: as many as Microsoft 365 allows."""
IDLE_SECONDS = 5
"""For which a connection waits for another mail."""
MAILS_PER_CONNECTION = 20
"""Servers limit this, and a new connection checks the sign-in again."""
QUOTA_PAUSE = timedelta(minutes=15)
# These come with a 5xx code, yet they are about our account and not about the mail: Gmail's daily
# limit, then Microsoft's daily limit or full Sent Items, then its throttling of a sender.
_QUOTA = re.compile(
    r"^5\.4\.5\b|SubmissionQuotaExceeded|Submission\.Exception:QuotaExceeded|^5\.2\.25[1-5]\b"
)


class SmtpSettings(OAuthSignIn, Settings):
    prefix = "MARKTPOORT_SMTP_"

    host: str | None = Field(None, description="Until it is set, outgoing mail waits")
    port: int = Field(587, ge=1, le=65535, description="The mail server's port")
    security: Literal["starttls", "tls", "none"] = Field("starttls", description="How to encrypt")
    ca: FilePath | None = Field(None, description="Trusted instead of the system's authorities")
    username: str | None = Field(None, description="If the server asks for a sign-in")
    password: SecretStr | None = Field(None, description="If the server asks for a sign-in")
    sender: Email | None = Field(None, description="The address that mail comes from")
    mails_per_minute: int = Field(
        30, ge=1, le=60_000, description="Of all processes together. Microsoft 365 allows 30"
    )

    @model_validator(mode="after")
    def _can_sign_in(self) -> Self:
        if self.oauth_token_url and (self.password or not self.username):
            raise ValueError("OAuth needs a USERNAME, and no PASSWORD")
        return self


class _Client(aiosmtplib.SMTP):
    mails = 0

    async def sign_in(self, username: str, tokens: Tokens) -> None:
        """XOAUTH2. A token can be too long for the command's line, so it gets its own: RFC 4954."""
        token = await tokens.get()
        await self.ehlo()
        reply = await self.execute_command(b"AUTH", b"XOAUTH2")
        # After a refused token, the server waits for an empty line before it gives its code.
        for line in (auth_xoauth2_encode(username, token), b""):
            if reply.code == SMTPStatus.auth_continue:
                reply = await self.execute_command(line)
        if reply.code != SMTPStatus.auth_successful:
            tokens.reject(token)
            raise aiosmtplib.SMTPAuthenticationError(reply.code, reply.message)

    async def rcpt(self, *args: Any, **options: Any) -> aiosmtplib.SMTPResponse:
        """A quota that runs out between two recipients stops the mail for all of them."""
        try:
            return await super().rcpt(*args, **options)
        except aiosmtplib.SMTPRecipientRefused as error:
            if _QUOTA.search(error.message):
                raise aiosmtplib.SMTPResponseException(error.code, error.message) from None
            raise


async def _connect(settings: SmtpSettings, timeout_seconds: float) -> _Client:
    client = _Client(
        hostname=settings.host,
        port=settings.port,
        username=None if settings.tokens else settings.username,
        password=settings.password.get_secret_value() if settings.password else None,
        cert_bundle=str(settings.ca) if settings.ca else None,
        use_tls=settings.security == "tls",
        start_tls=settings.security == "starttls",
        timeout=timeout_seconds,
    )
    try:
        await client.connect()
        if settings.tokens and settings.username:
            await client.sign_in(settings.username, settings.tokens)
    except BaseException:
        client.close()
        raise
    return client


@asynccontextmanager
async def signed_in(
    settings: SmtpSettings, timeout_seconds: float
) -> AsyncIterator[aiosmtplib.SMTP]:
    async with await _connect(settings, timeout_seconds) as client:
        yield client


class Connections:
    """To one server. A connection serves one mail after the other, until anything goes wrong."""

    def __init__(self, settings: SmtpSettings) -> None:
        self.settings = settings
        self._idle: dict[_Client, asyncio.TimerHandle] = {}

    @asynccontextmanager
    async def one(self) -> AsyncIterator[aiosmtplib.SMTP]:
        client = await self._still_open() or await _connect(self.settings, timeout_seconds=30)
        try:
            yield client
        except BaseException:
            client.close()
            raise
        client.mails += 1
        self._idle[client] = asyncio.get_running_loop().call_later(IDLE_SECONDS, self._quit, client)
        if client.mails == MAILS_PER_CONNECTION:
            self._quit(client)

    async def _still_open(self) -> _Client | None:
        """It is asked first, so that a server that has hung up costs no mail an attempt."""
        if not self._idle:
            return None
        client, timer = self._idle.popitem()
        timer.cancel()
        try:
            await client.rset(timeout=IDLE_SECONDS)
        except BaseException as error:
            client.close()
            if isinstance(error, aiosmtplib.SMTPException | OSError):
                return None
            raise
        return client

    def _quit(self, client: _Client) -> None:
        self._idle.pop(client).cancel()
        if client.is_connected and client.protocol:
            client.protocol.write(b"QUIT\r\n")
        client.close()

    async def close(self) -> None:
        for client in list(self._idle):
            self._quit(client)


async def send(
    connections: Connections,
    mail_id: UUID,
    mail: Mail,
    subject: str,
    at: datetime,
    attachments: Sequence[Attachment],
) -> Outcome:
    settings = connections.settings
    if not settings.host or not settings.sender:
        return Outcome("retry", "set MARKTPOORT_SMTP_HOST and MARKTPOORT_SMTP_SENDER")
    message = await asyncio.to_thread(compose, mail_id, mail, settings.sender, at, attachments)
    options = ["SMTPUTF8"] if needs_utf8(mail, settings.sender) else []
    try:
        async with connections.one() as client:
            refused, answer = await client.sendmail(
                settings.sender, mail.to, message, mail_options=options
            )
    except aiosmtplib.SMTPRecipientsRefused as error:
        final = all(refusal.code >= 500 for refusal in error.recipients)
        detail = "; ".join(f"{r.recipient}: {r.code} {r.message}" for r in error.recipients)
        return Outcome("refused" if final else "retry", detail)
    except aiosmtplib.SMTPResponseException as error:
        detail = f"{error.code} {error.message}"
        if _QUOTA.search(error.message):
            return Outcome("retry", detail, retry_after=QUOTA_PAUSE)
        final = isinstance(error, aiosmtplib.SMTPDataError) and error.code >= 500
        return Outcome("refused" if final else "retry", detail)
    except NoToken as error:
        return Outcome("retry", error.message, retry_after=error.wait)
    except (aiosmtplib.SMTPException, OSError) as error:
        return Outcome("retry", str(error) or cause_of(error))
    if refused:
        answer += f"; refused: {', '.join(refused)}"
    sent = MailSent(id=mail_id, subject=subject, refused=list(refused))
    return Outcome("done", answer, messages=[sent])
