"""P4: asking each grid operator for its smart meters' positions, and collecting them later."""

from collections.abc import Iterable, Sequence
from datetime import date
from functools import partial
from typing import NamedTuple
from uuid import uuid4

from adapters.edsn import EdsnSettings, soap
from adapters.edsn.client import CallFailed, Client
from adapters.edsn.polling import Poller
from adapters.files import Unreadable
from adapters.market import Keep, MarketUnavailable
from adapters.meter_feeds.settings import P4Settings
from adapters.meter_feeds.signing import Signer

ASK, COLLECT = "P4CollectedDataBatchRequest", "P4CollectedDataBatchResultRequest"
BATCH = 1000
"""Questions in one request: about 250 kB, where the limit is 5 MB."""
INTERVALS_KEPT_DAYS = 9


class Question(NamedTuple):
    connection: str
    day: date
    reason: str
    """DAY for the day's position, INT for those of its intervals."""


class P4:
    def __init__(self, settings: P4Settings, edsn: EdsnSettings) -> None:
        self._url, self._role = str(settings.url), edsn.role
        self._client = Client(edsn)
        self._signer = Signer(edsn)
        self._poller = Poller()

    async def aclose(self) -> None:
        await self._client.aclose()

    async def ask(self, grid_operator: str, questions: Sequence[Question]) -> None:
        """Asking twice does no harm. Raises `MarketUnavailable`."""
        points = [
            {
                "EANID": question.connection,
                "ExternalReference": uuid4().hex,
                "QueryDate": question.day.isoformat(),
                "QueryReason": question.reason,
            }
            for question in questions
        ]
        try:
            reply = soap.payload(await self._call(ASK, grid_operator, {"P4MeteringPoint": points}))
        except (CallFailed, Unreadable) as error:
            raise MarketUnavailable(f"P4 at {grid_operator}: {error}") from None
        if code := soap.text(reply, "P4Content/P4Rejection/Rejection/RejectionCode"):
            raise MarketUnavailable(f"P4 at {grid_operator} rejects the request with code {code}")

    async def collect(self, grid_operators: Iterable[str], keep: Keep) -> None:
        queues = [partial(self._call, COLLECT, operator, {}) for operator in grid_operators]
        await self._poller.drain(queues, keep)

    async def _call(self, message: str, grid_operator: str, content: soap.Tree) -> bytes:
        head = soap.header(self._client.supplier, self._role, grid_operator, None)
        request = self._signer.sign(soap.envelope(message, head, content))
        return await self._client.post(self._url, f"urn:{message}", request)
