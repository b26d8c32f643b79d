"""An operator who settles what needs attention, from what the market really has.

Who says that something is undone or done with the market has seen to that, as in the manual.
"""

import asyncio
from collections import Counter
from collections.abc import Sequence
from typing import Any

from gateway.simulation.fault_run import markets
from gateway.simulation.fault_run.clients import Clients
from gateway.simulation.fault_run.observations import orders_of
from gateway.simulation.fault_run.stories import Story
from gateway.simulation.sandbox.parties.utilmd import GridOperators
from gateway.simulation.sandbox.server import Sandbox

_IN_DOUBT = ("unknown-outcome", "market-silent")
_TO_UNDO = ("withdrawal", "overtaken", "start-withdrawn")
_MOST_TURNS = 4
"""Then a mutation is left as it is, so that the run ends."""


class Operator:
    def __init__(self, sandbox: Sandbox, clients: Clients, stories: Sequence[Story]) -> None:
        self._sandbox, self._clients = sandbox, clients
        self._stories = {story.connection: story for story in stories}
        self._silent = [story.connection for story in stories if story.fate == "unanswered"]
        self._seen: set[tuple[str, int]] = set()
        self._turns = Counter[str]()
        self._room = asyncio.Semaphore(10)

    async def work(self, *, at_rest: bool = False, late: bool = False) -> bool:
        """Once through the queue. It is `late` when the market's terms for an answer are over."""
        queue = await self._clients.pages("/v1/mutations", status="needs-attention")
        seen, self._seen = self._seen, {(case["id"], case["sequence"]) for case in queue}
        own = [
            case
            for case in queue
            if (story := self._stories.get(case["connection"])) and story.staff != "absent"
            if self._turns[case["id"]] < _MOST_TURNS
        ]
        # While the faults go on, a call may still be on its way, so nothing new is touched.
        ripe = [case for case in own if at_rest or (case["id"], case["sequence"]) in seen]
        acted = any(await asyncio.gather(*(self._settle(case, late) for case in ripe)))
        if late and self._silent:
            while self._silent:
                connection = self._silent.pop()
                markets.of(self._sandbox, connection).release(connection)
            return True
        return acted

    async def _settle(self, listed: dict[str, Any], late: bool) -> bool:
        clients, path = self._clients, f"/v1/mutations/{listed['id']}"
        connection, code = listed["connection"], listed["reason"]["code"]
        market, orders = (
            markets.of(self._sandbox, connection),
            orders_of(listed["id"], listed["attempt"]),
        )
        async with self._room:
            about = {"subject": f"mutation:{listed['id']}"}
            calls = await clients.call("GET", "/v1/deliveries", params=about)
            case = await clients.call("GET", path)
            if case["sequence"] != listed["sequence"]:
                return True
            if any(c["kind"] == "market" and c["state"] in ("pending", "sending") for c in calls):
                return False
            if code in (*_TO_UNDO, *_IN_DOUBT) and not await self._has_arrived(case):
                return True
            has_it = any(each.order in orders for each in market.switches[connection])
            if (verb := self._choose(case, code, has_it=has_it, late=late)) is None:
                return False
            self._turns[case["id"]] += 1
            body = {"settled": True} if verb == "withdraw" and code in _TO_UNDO else {}
            if verb == "complete":
                clients.told.by_hand.add(case["id"])
            answer = await clients.act(case["id"], verb, body, "operator", case["version"])
            # A refusal may be of a second try, after a first whose answer was lost.
            if body and (answer or await clients.call("GET", path))["status"] == "withdrawn":
                for order in orders:
                    market.undo(connection, order)
        clients.told.done[f"staff_{verb}_{code}" if answer else "staff_refused"] += 1
        return True

    def _choose(self, case: dict[str, Any], code: str, *, has_it: bool, late: bool) -> str | None:
        if code == "withdrawal" and self._stories[case["connection"]].staff == "lets-stand":
            return "resubmit" if has_it else "withdraw"
        if code in _IN_DOUBT and has_it:
            return "complete" if late else None
        tried = self._turns[case["id"]] and code not in _IN_DOUBT
        return "withdraw" if code in (*_TO_UNDO, "too-late") or tried else "resubmit"

    async def _has_arrived(self, case: dict[str, Any]) -> bool:
        """Whether the market has taken what waited for it in the outbox or among the orders."""
        market = markets.of(self._sandbox, case["connection"])
        if isinstance(market, GridOperators):
            market.answer_all()
        elif isinstance(market, markets.OwnConnection):
            waiting = await self._clients.pages("/v1/market/orders")
            own = (order for order in waiting if order["connection"] == case["connection"])
            return all(order["id"].replace("-", "") in market.orders for order in own)
        return True
