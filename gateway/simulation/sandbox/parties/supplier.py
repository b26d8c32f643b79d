"""The supplier's own administration, which takes each change over HTTP."""

from base64 import b64encode
from typing import Any

from fastapi import Request, Response

from gateway.simulation.sandbox.party import Party, World, control

_SECRET = "whsec_" + b64encode(b"the sandbox supplier's secret").decode()


class Supplier(Party):
    name = "supplier"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._changes: list[dict[str, Any]] = []
        self._status = 204
        self.add_webhook("/changes", self._take)

    def env(self) -> dict[str, str]:
        return {
            "MARKTPOORT_SUPPLIER_URL": f"{self.url}/changes",
            "MARKTPOORT_SUPPLIER_SECRET": _SECRET,
        }

    async def _take(self, request: Request) -> Response:
        self._changes.append((await request.json())["data"])
        await self.after_acting()
        return Response(status_code=self._status)

    @control
    def acknowledge_at_once(self, at_once: bool = True) -> None:
        """If not, it answers 202, and the acknowledgement is left to whoever steers it."""
        self._status = 204 if at_once else 202

    @control
    def changes(self) -> list[dict[str, Any]]:
        return self._changes


PARTY = Supplier
