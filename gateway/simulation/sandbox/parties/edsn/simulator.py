"""EDSN's behaviour, and the ways in which it can be told to misbehave."""

import time
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import AsyncExitStack
from datetime import date
from itertools import count
from typing import Literal

from fastapi import HTTPException

from adapters.edsn import replies, soap
from adapters.edsn.soap import Element, Operation, Tree, company, required, text
from adapters.edsn.windows import OPERATIONS
from adapters.files import Unreadable
from contracts.calendars import local_day
from contracts.connections import Attributes
from gateway.runtime.errors import Refused
from gateway.simulation.sandbox.parties.edsn import answers, register
from gateway.simulation.sandbox.parties.edsn.certificates import certificates_in
from gateway.simulation.sandbox.parties.edsn.register import (
    OTHER_SUPPLIER,
    SUPPLIER,
    Point,
    Received,
)
from gateway.simulation.sandbox.parties.edsn.server import SoapServer
from gateway.simulation.sandbox.parties.edsn.state import State
from gateway.simulation.sandbox.party import Party, World, control
from gateway.simulation.sandbox.switches import Switch, Switches

Mishap = Literal[
    "fault",  # a SOAP fault, and nothing is done
    "ignore",  # nothing is done, and the line is cut
    "cut",  # it is done, and the line is cut
    "silent",  # it is done, and no answer ever comes
]

PAGE = 500
_QUEUES = (*replies.QUEUES, soap.METER_READINGS)


class _Fault(Exception):
    pass


class Simulator(Party):
    name = "edsn"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._rejections: defaultdict[str, deque[tuple[str, bool]]] = defaultdict(deque)
        self._mishaps: defaultdict[str | None, deque[Mishap]] = defaultdict(deque)
        self._replies_to_drop = 0
        self.switches = Switches()
        self._dossiers = count(int(time.time()) % 10**5 * 10**6)
        self.wiretap: Callable[[bytes], None] | None = None
        """Sees every request and every answer."""

    async def start(self, running: AsyncExitStack) -> None:
        self.certificates = certificates_in(self.world.directory / "certificates")
        self._state = State(self.world.directory / "edsn.journal")
        running.callback(self._state.close)
        self._server = SoapServer(self.certificates, self._handle)
        await self._server.start(self.world.listener(self.name))
        running.push_async_callback(self._server.stop)

    def _today(self) -> date:
        return local_day(self.world.now())

    def env(self) -> dict[str, str]:
        return {
            "MARKTPOORT_EDSN_URL": f"https://127.0.0.1:{self._server.port}/b2b",
            "MARKTPOORT_EDSN_CERTIFICATE": str(self.certificates.client),
            "MARKTPOORT_EDSN_CA": str(self.certificates.ca),
            "MARKTPOORT_EDSN_SUPPLIER": SUPPLIER,
            "MARKTPOORT_EDSN_BALANCE_PARTY": register.BALANCE_PARTY,
            "MARKTPOORT_EDSN_LOOKUPS_PER_SECOND": "1000",
        }

    # What it can be told.

    @control
    def reject(self, connection: str, code: str = "201", by_poll: bool = False) -> None:
        """Reject this connection's next mutation: at once, or after first accepting it."""
        self._rejections[connection].append((code, by_poll))

    @control
    def hold(self, connection: str | None = None) -> None:
        """Keep back the polled results of one connection, or of all."""
        self._state.holding.hold(connection)

    @control
    def release(self, connection: str | None = None) -> None:
        """Let go of what was held for one connection, or for all."""
        self._state.holding.release(connection)

    @control
    def down(self) -> None:
        """Refuse every connection."""
        self._server.set_reachable(False)

    @control
    def recover(self) -> None:
        """End `down`, `fail`, `delay` and `fall_silent`."""
        super().recover()
        self._server.set_reachable(True)

    @control
    def mishandle(self, how: Mishap, connection: str | None = None, times: int = 1) -> None:
        """Mishandle the next mutations, of one connection or of any."""
        self._mishaps[connection].extend([how] * times)

    @control
    def drop_reply(self, times: int = 1) -> None:
        """Cut the line on the next polled replies that hold something, and forget them."""
        self._replies_to_drop += times

    @control
    def repeat(self, connection: str, index: int = -1) -> None:
        """Offer one of a connection's polled results again: the last, or the first with 0."""
        results = self._state.results[connection]
        if not -len(results) <= index < len(results):
            raise Refused(f"{connection} has had {len(results)} polled results")
        self._state.offer(results[index])

    @control
    def lose(self, connection: str, effective_date: date) -> None:
        """Report that another supplier takes the connection over."""
        point = self._known(connection)
        point.suppliers[effective_date] = OTHER_SUPPLIER
        self._state.save(connection)
        parties = {
            "BalanceSupplier_Company": company(OTHER_SUPPLIER),
            "OldBalanceSupplier_Company": company(SUPPLIER),
        }
        change = answers.mutation("SWITCHLV", effective_date, self._dossier(), None)
        self._report(soap.LOSSES, connection, answers.result(connection, point, parties, change))

    @control
    def remove(self, connection: str, effective_date: date) -> None:
        """Report that the connection has been removed."""
        self._known(connection).removed_on = effective_date
        self._state.save(connection)
        self._report_master_data(connection, "CONNEND", effective_date)

    @control
    def set_master_data(
        self,
        connection: str,
        attributes: Attributes,
        supplied_by_us: bool | None = None,
        announce: bool = False,
    ) -> None:
        """Describe a connection. Once its supplier is stated, messages are checked against it."""
        point = self._state.points[connection]
        point.attributes = point.attributes.updated(attributes)
        if supplied_by_us is not None:
            point.suppliers = {date.min: SUPPLIER if supplied_by_us else OTHER_SUPPLIER}
            point.described = True
        if announce:
            self._known(connection)
            self._report_master_data(connection, "CONNUPD", self._today())
        self._state.save(connection)

    @control
    def report_gain(self, connection: str) -> None:
        """Report the master data that goes with a gain."""
        point, dossier = self._state.points[connection], self._dossier()
        content = answers.master_data_on_gain(connection, point, self._today(), dossier)
        self._report(soap.MASTER_DATA_GAINS, connection, content)

    @control
    def settle_reading(self, connection: str, day: date, position: int) -> None:
        """Report an agreed position, in kWh or m3, of the connection's one counter."""
        point = self._state.points.get(connection, Point())
        content = answers.settled_reading(connection, point, day, position, self._dossier())
        self._report(soap.METER_READINGS, connection, content)

    @control
    def received(self, connection: str | None = None) -> list[Received]:
        """The mutation messages that arrived, oldest first."""
        return [one for one in self._state.received if connection in (None, one.connection)]

    def undo(self, connection: str, order: str) -> None:
        """The grid operator takes a start or an end back, as a person asks it to."""
        point, left = self._state.points[connection], self.switches.undo(connection, order)
        point.suppliers = {day: who for day, who in point.suppliers.items() if day == date.min}
        point.suppliers |= {each.day: SUPPLIER if each.name else None for each in left}
        point.names = {each.day: each.name for each in left if each.name}
        self._state.save(connection)

    # Results that wait to be polled.

    def _dossier(self) -> str:
        return str(next(self._dossiers))

    def _report(self, queue: Operation, connection: str, content: Tree) -> None:
        self._state.report(queue.request, connection, content)

    def _known(self, connection: str) -> Point:
        point = self._state.points[connection]
        point.suppliers.setdefault(date.min, SUPPLIER)
        return point

    def _report_master_data(self, connection: str, reason: str, day: date) -> None:
        change = answers.mutation(reason, day, self._dossier(), None)
        content = answers.master_data(connection, self._state.points[connection], day, change)
        self._report(soap.MASTER_DATA_UPDATES, connection, content)

    # Answering.

    async def _handle(self, path: str, action: str, request: bytes) -> tuple[int, bytes] | None:
        try:
            await self.misbehave()
            answer = self._answer(path, action, request)
            await self.after_acting()
        except HTTPException as failure:
            fault = answers.fault("Server", "Technische storing")
            return failure.status_code, fault if failure.status_code >= 500 else b""
        except Unreadable as error:
            status, answer = 500, answers.fault("Client", str(error))
        except _Fault:
            status, answer = 500, answers.fault("Server", "Technische storing")
        else:
            status = 200
        if self.wiretap:
            for message in filter(None, (request, answer)):
                self.wiretap(message)
        return None if answer is None else (status, answer)

    def _answer(self, path: str, action: str, request: bytes) -> bytes | None:
        operation = _BY_ACTION.get(action)
        message, content = soap.opened(request)
        if operation is None or (path, message) != (f"/b2b/{operation.path}", operation.request):
            raise Unreadable(f"{message} is not served at {path} with the action {action}")
        if operation in _QUEUES:
            answer: Tree | None = self._poll(operation)
        elif operation in (soap.METERING_POINT, soap.MASTER_DATA):
            answer = self._query(operation, required(content, "Portaal_MeteringPoint/EANID"))
        else:
            answer = self._mutation(_read(operation, content, self._today()))
        head = soap.header("8712423010208", "EDSN", SUPPLIER, "DDQ_O")
        return None if answer is None else soap.envelope(operation.response, head, answer)

    def _poll(self, operation: Operation) -> Tree:
        page = self._state.take(operation.request, PAGE)
        if page and self._replies_to_drop:
            self._replies_to_drop -= 1
            raise ConnectionAbortedError
        item = "Portaal_Rejection" if operation is soap.REJECTIONS else "Portaal_MeteringPoint"
        return {item: page}

    def _query(self, operation: Operation, connection: str) -> Tree:
        point, today = self._state.points.get(connection, Point()), self._today()
        if operation is soap.METERING_POINT:
            return {"Portaal_MeteringPoint": answers.metering_point(connection, point, today)}
        if not point.suppliers:
            # It has no view on who supplies a connection that it has never heard of.
            return answers.no_master_data(connection, point)
        change: Tree = {
            "MutationReason": "DSTRCONN",
            "MutationDate": today,
            "Dossier": {"ID": self._dossier()},
        }
        return {"Portaal_MeteringPoint": answers.master_data(connection, point, today, change)}

    def _mutation(self, message: Received) -> Tree | None:
        self._state.receive(message)
        mishaps = self._mishaps.get(message.connection) or self._mishaps.get(None)
        mishap = mishaps.popleft() if mishaps else None
        if mishap == "fault":
            raise _Fault
        answer = None if mishap == "ignore" else self._process(message)
        if mishap in ("ignore", "cut"):
            raise ConnectionAbortedError
        return None if mishap == "silent" else answer

    def _process(self, message: Received) -> Tree:
        point, dossier = self._state.points[message.connection], self._dossier()
        if message.process == soap.NOTICE.service:
            return {}
        told = self._rejections.get(message.connection)
        code, by_poll = told.popleft() if told else (register.objection(message, point), False)

        def about(*, rejected: bool = False, polled: bool = False) -> Tree:
            return answers.about(message, point, dossier, rejected=rejected, polled=polled)

        if code and not by_poll:
            return {"Portaal_Rejection": answers.rejection(code, about(rejected=True))}
        if code:
            rejection = answers.rejection(code, about(rejected=True, polled=True))
            self._report(soap.REJECTIONS, message.connection, rejection)
        else:
            register.apply(message, point)
            if message.process != "NameChange" and (day := message.effective_date):
                name = message.name if message.process in register.GAINS else None
                self.switches.add(Switch(message.connection, message.reference or "", day, name))
            self._state.save(message.connection)
            self._report(_RESULTS[message.process], message.connection, about(polled=True))
        return {"Portaal_MeteringPoint": about()}


_BY_ACTION = {
    operation.action: operation
    for operation in (
        *_QUEUES,
        *OPERATIONS.values(),
        soap.NOTICE,
        soap.MASTER_DATA,
        soap.METERING_POINT,
    )
}
_RESULTS = {
    **dict.fromkeys(register.GAINS, soap.GAINS),
    **dict.fromkeys(register.LOSSES, soap.LOSSES),
    "NameChange": soap.UPDATES,
}


def _read(operation: Operation, content: Element, today: date) -> Received:
    point = "Portaal_MeteringPoint"
    parties = f"{point}/MPCommercialCharacteristics"
    return Received(
        process=operation.service,
        connection=required(content, f"{point}/EANID"),
        grid_operator=required(content, f"{point}/GridOperator_Company/ID"),
        reference=text(content, f"{point}/Portaal_Mutation/ExternalReference"),
        effective_date=soap.day(content, f"{point}/Portaal_Mutation/MutationDate"),
        name=text(content, f"{parties}/GridContractParty/Surname"),
        balance_party=text(content, f"{parties}/BalanceResponsibleParty_Company/ID"),
        on=today,
        role=text(next(content.itersiblings(preceding=True)), "Source/ContactTypeIdentifier"),
    )
