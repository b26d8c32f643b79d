"""Municipal registers that take status by webhook, each at `<url>/<customer>`."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from fastapi import Request, Response
from pydantic_core import from_json

from adapters.webhooks import signature
from gateway.simulation.sandbox.party import Party, World, control


class Register(Party):
    name = "register"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._events: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._secrets: dict[str, str] = {}
        self._down: set[str] = set()
        self.on_event: Callable[[dict[str, Any]], object] = lambda event: None
        self.add_webhook("/{customer}", self._take)

    def env(self) -> dict[str, str]:
        return {"MARKTPOORT_SANDBOX_REGISTER_URL": self.url}

    async def _take(self, request: Request) -> Response:
        customer, headers = request.path_params["customer"], request.headers
        if customer in self._down:
            return Response(status_code=503)
        body = await request.body()
        if secret := self._secrets.get(customer):
            signed = headers.get("webhook-id", ""), headers.get("webhook-timestamp", ""), body
            if signature(secret, *signed) not in headers.get("webhook-signature", "").split():
                return Response(status_code=401)
        self._events[customer].append(event := from_json(body))
        self.on_event(event)
        await self.after_acting()
        return Response(status_code=204)

    @control
    def verify_with(self, customer: str, secret: str) -> None:
        """From now on, refuse what is not signed with this secret."""
        self._secrets[customer] = secret

    @control
    def go_down(self, customer: str) -> None:
        self._down.add(customer)

    @control
    def come_back(self, customer: str) -> None:
        self._down.discard(customer)

    @control
    def events(self, customer: str, type: str | None = None) -> list[dict[str, Any]]:
        """What it accepted, in order of arrival, repeats included."""
        return [event for event in self._events[customer] if type in (None, event["type"])]

    def since(self, customer: str, count: int) -> list[dict[str, Any]]:
        """The events after the first so many."""
        return self._events[customer][count:]

    def statuses(self, customer: str, mutation: object) -> list[str]:
        told = (event["data"] for event in self.events(customer, "mutation.status"))
        return [data["status"] for data in told if data["id"] == str(mutation)]


PARTY = Register
