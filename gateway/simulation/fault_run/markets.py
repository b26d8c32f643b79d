"""The three ways to a market, as the run steers and inspects them alike."""

from typing import Any, NamedTuple

from contracts.identifiers import market_of
from contracts.mutations import STARTS_SUPPLY
from contracts.own_market import MarketOrderPlaced
from gateway.simulation.fault_run.stories import Fate
from gateway.simulation.sandbox.holding import Holding
from gateway.simulation.sandbox.parties.edsn import Simulator
from gateway.simulation.sandbox.parties.utilmd import GridOperators
from gateway.simulation.sandbox.party import Party, World
from gateway.simulation.sandbox.server import Sandbox
from gateway.simulation.sandbox.switches import Switch, Switches


class Message(NamedTuple):
    """One that a market received."""

    market: str
    connection: str
    process: str
    order: str | None


class OwnConnection(Party):
    """The supplier's own market connection. `people` carries its orders and its results."""

    name = "own"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.orders: dict[str, MarketOrderPlaced] = {}
        self.switches = Switches()
        self.results: list[dict[str, Any]] = []
        """Those that are yet to be reported."""
        self._holding = Holding[dict[str, Any]](self.results.append)
        self._outcomes: dict[str, dict[str, Any]] = {}
        self._to_reject: set[str] = set()

    def take(self, order: MarketOrderPlaced) -> None:
        """It submits each id once, and repeats its outcome to a gateway that still waits."""
        about = {"order": str(order.id), "connection": order.connection}
        if (reference := order.id.hex) not in self.orders:
            self.orders[reference] = order
            self.results.append(about | {"outcome": "acknowledged"})
            rejects = order.connection in self._to_reject
            self._to_reject.discard(order.connection)
            self._outcomes[reference] = about | {"outcome": "rejected" if rejects else "confirmed"}
            if not rejects and order.type != "change":
                name = order.attributes.name if order.type in STARTS_SUPPLY else None
                self.switches.add(Switch(order.connection, reference, order.effective_date, name))
        self._holding.offer(order.connection, self._outcomes[reference])

    def reject(self, connection: str) -> None:
        self._to_reject.add(connection)

    def hold(self, connection: str) -> None:
        self._holding.hold(connection)

    def release(self, connection: str) -> None:
        self._holding.release(connection)

    def undo(self, connection: str, order: str) -> None:
        self.switches.undo(connection, order)


Market = Simulator | GridOperators | OwnConnection


def of(sandbox: Sandbox, connection: str) -> Market:
    if market_of(connection) == "NL":
        return sandbox[Simulator]
    is_own = OwnConnection.name in sandbox.parties
    return sandbox[OwnConnection] if is_own else sandbox[GridOperators]


def brief(sandbox: Sandbox, connection: str, fate: Fate) -> None:
    market = of(sandbox, connection)
    if fate == "unanswered":
        market.hold(connection)
    elif fate == "rejected-by-poll" and isinstance(market, Simulator):
        market.reject(connection, by_poll=True)
    elif fate == "rejected-by-poll" and isinstance(market, GridOperators):
        market.reject(connection, "A03", "answer")
    elif fate != "confirmed":
        market.reject(connection)


def received(sandbox: Sandbox) -> list[Message]:
    found = []
    for market in sandbox.parties.values():
        if isinstance(market, OwnConnection):
            found += [Message("own", o.connection, o.type, n) for n, o in market.orders.items()]
        elif isinstance(market, Simulator | GridOperators):
            found += [
                Message(market.name, one.connection, one.process, one.reference)
                for one in market.received()
                if one.connection
            ]
    return found


def switches(sandbox: Sandbox) -> list[Switch]:
    markets = (party for party in sandbox.parties.values() if isinstance(party, Market))
    return [each for market in markets for own in market.switches.values() for each in own]
