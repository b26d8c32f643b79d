"""A mail as the bytes that go to the server."""

import re
import secrets
from base64 import b64encode
from collections.abc import Sequence
from datetime import datetime
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime
from uuid import UUID

from contracts.mail import Mail

Attachment = tuple[bytes, str, str | None]
"""Its bytes, media type and file name."""

_LINE = 76


def needs_utf8(mail: Mail, sender: str) -> bool:
    return not all(address.isascii() for address in (sender, *mail.to))


def compose(
    mail_id: UUID, mail: Mail, sender: str, at: datetime, attachments: Sequence[Attachment]
) -> bytes:
    message = EmailMessage(SMTP.clone(cte_type="7bit", utf8=needs_utf8(mail, sender)))
    message["Message-ID"] = f"<{mail_id}@{sender.partition('@')[2]}>"
    message["Date"] = format_datetime(at)
    message["From"] = sender
    message["To"] = ", ".join(mail.to)
    message["Subject"] = _one_line(mail.subject)
    message["Auto-Submitted"] = "auto-replied" if mail.in_reply_to else "auto-generated"
    if mail.in_reply_to and re.fullmatch(r"<[!-;=?-~]{1,250}>", mail.in_reply_to):
        message["In-Reply-To"] = message["References"] = mail.in_reply_to
    message.set_content(mail.text)
    # The library writes a file line by line, which is slow. So it gets a mark in its place.
    mark = secrets.token_hex()
    for _, media_type, name in attachments:
        main, _, sub = media_type.partition(";")[0].partition("/")
        message.add_attachment(b"", main, sub, filename=_one_line(name or "attachment"))
    for part in message.iter_attachments():
        part.set_payload(mark)
    first, *rest = message.as_bytes().split(mark.encode())
    files = (_base64(data) for data, *_ in attachments)
    return first + b"".join(file + after for file, after in zip(files, rest, strict=True))


def _base64(data: bytes) -> bytes:
    text = b64encode(data)
    return b"\r\n".join([text[at : at + _LINE] for at in range(0, len(text), _LINE)])


def _one_line(text: str) -> str:
    # A space keeps users' text from being read as an encoded word, which could hold a line end.
    return " ".join(text.split()).replace("=?", "= ?")
