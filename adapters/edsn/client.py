"""SOAP calls over TLS with a client certificate, and whether a failed one can have had effect."""

import asyncio
import ssl
from datetime import timedelta
from functools import cache
from pathlib import Path

import httpx
from pydantic import SecretStr

from adapters.calls import cause_of, retry_after
from adapters.edsn import soap
from adapters.edsn.settings import EdsnSettings
from adapters.files import Unreadable
from adapters.http import ConnectionPool
from adapters.safe_xml import MAX_BYTES
from contracts.phrases import Phrase, joined
from contracts.settings import SettingsError

# By HTTP's own rules these turn a request away before anything acts on it. Not among them are
# 503, which proxies also give when the line breaks halfway, and 403, for an answer they block.
_TURNED_AWAY = {301, 307, 308, 401, 404, 405, 407, 413, 415, 421, 429}
_HEADERS = {
    "User-Agent": "Marktpoort",
    "Accept": "*/*",
    "Accept-Encoding": "identity",
    "Content-Type": "text/xml; charset=utf-8",
}


class CallFailed(Exception):
    def __init__(
        self,
        detail: str,
        *,
        may_have_acted: bool,
        response: bytes | None = None,
        is_fault: bool = False,
        retry_after: timedelta | None = None,
    ) -> None:
        super().__init__(detail)
        self.may_have_acted = may_have_acted
        self.response = response
        self.is_fault = is_fault
        self.retry_after = retry_after


def _tls(
    certificate: Path, key: Path | None, password: SecretStr | None, ca: Path | None
) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca)
        # With no password at all, OpenSSL would ask for one on the terminal.
        context.load_cert_chain(certificate, key, password.get_secret_value() if password else "")
    except OSError as error:
        raise SettingsError(
            f"{EdsnSettings.variable('certificate')}: the certificate, its key, the key's "
            f"password or the CA file cannot be used ({error})"
        ) from None
    return context


def _certificate_refused(error: BaseException | None) -> bool:
    """In TLS 1.3 a server refuses our certificate only after we have started to write."""
    while error is not None:
        if isinstance(error, ssl.SSLError):
            return any(word in str(error) for word in ("ALERT_UNKNOWN_CA", "_CERTIFICATE"))
        error = error.__cause__ or error.__context__
    return False


class Client:
    def __init__(self, settings: EdsnSettings, base_url: str | None = None) -> None:
        if settings.url is None or settings.certificate is None or settings.supplier is None:
            raise SettingsError(f"{settings.variable('url')}: EDSN is not connected")
        self.supplier = settings.supplier
        self._settings = settings
        tls = _tls(settings.certificate, settings.key, settings.key_password, settings.ca)
        self._http = ConnectionPool(tls)
        self._url_of = cache(httpx.URL((base_url or str(settings.url)).rstrip("/") + "/").join)

    async def aclose(self) -> None:
        await self._http.aclose()

    def request(
        self, operation: soap.Operation, content: soap.Tree, role: str | None = None
    ) -> bytes:
        settings = self._settings
        head = soap.header(self.supplier, role or settings.role, settings.receiver, "EDSN")
        return soap.envelope(operation.request, head, content)

    async def send(self, operation: soap.Operation, request: bytes) -> bytes:
        return await self.post(self._settings.path_of(operation), operation.action, request)

    async def post(self, path: str, action: str, request: bytes) -> bytes:
        """The body of a 200 reply. Raises `CallFailed`."""
        url, seconds = self._url_of(path.lstrip("/")), self._settings.timeout_seconds
        headers = _HEADERS | {"SOAPAction": f'"{action}"'}
        try:
            # Each phase is timed by itself, so a reply that trickles in would never end.
            async with asyncio.timeout(3 * seconds):
                status, wait, reply = await self._http.post(
                    url, headers, request, seconds, MAX_BYTES
                )
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            detail = joined(": ", [Phrase("no connection to EDSN"), cause_of(error)])
            raise CallFailed(detail, may_have_acted=False) from None
        except (httpx.HTTPError, OSError) as error:
            if _certificate_refused(error):
                detail = Phrase("EDSN refuses the client certificate")
                raise CallFailed(detail, may_have_acted=False) from None
            detail = joined(": ", [Phrase("no answer from EDSN"), cause_of(error)])
            raise CallFailed(detail, may_have_acted=True) from None
        if len(reply) > MAX_BYTES:
            raise CallFailed(f"EDSN's reply is over {MAX_BYTES:,} bytes", may_have_acted=True)
        if status != 200:
            fault = _fault(reply)
            raise CallFailed(
                f"HTTP {status}{fault}",
                may_have_acted=bool(fault) or status not in _TURNED_AWAY,
                response=reply,
                is_fault=bool(fault),
                retry_after=retry_after(wait),
            )
        return reply


def _fault(reply: bytes) -> str:
    try:
        soap.payload(reply)
    except Unreadable as error:
        return f", {error}" if str(error).startswith("SOAP fault") else ""
    return ""
