"""German grid operators: they take files from our outbox and answer into our inbox."""

import asyncio
from collections import defaultdict, deque
from contextlib import AsyncExitStack
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Literal
from uuid import uuid4

from adapters.edifact import Document, EdifactError, Envelope, Segment, read_interchanges
from adapters.folders import put, waiting
from adapters.utilmd import messages, writing
from adapters.utilmd.messages import Transaction
from adapters.utilmd.requests import check_id, location, moment
from adapters.utilmd.settings import Sector, UtilmdSettings
from adapters.utilmd.windows import CALENDAR
from contracts.calendars import local_day
from gateway.runtime.errors import Refused
from gateway.runtime.loops import keep_running
from gateway.simulation.sandbox.holding import Holding
from gateway.simulation.sandbox.parties.utilmd import master_data
from gateway.simulation.sandbox.party import Party, World, control
from gateway.simulation.sandbox.switches import Switch, Switches

# Made-up party codes.
SUPPLIERS: dict[Sector, str] = {"electricity": "9999999000013", "gas": "9899999000014"}
GRID_OPERATORS: dict[Sector, str] = {"electricity": "9999999000020", "gas": "9899999000021"}
OTHER_SUPPLIERS: dict[Sector, str] = {"electricity": "9999999000037", "gas": "9899999000038"}

Level = Literal["answer", "aperak", "contrl"]
Kind = Literal["location", "dormant", "tranche"]

# For power: how STS and LOC name each kind of location.
_KINDS = {"location": ("ZW4", "Z16"), "dormant": ("ZAP", "Z22"), "tranche": ("ZW5", "Z21")}
# For each request: the code and decision tree of a yes, and those of "too late".
_ANSWERS = {
    "55001": (("A51", "E_0623"), ("A07", "E_0622")),
    "55004": (("A11", "E_0607"), ("A02", "E_0607")),
    "44001": (("E15", "G_0012"), ("E17", "G_0011")),
    "44004": (("E15", "G_0008"), ("E17", "G_0007")),
}
_BUSY, _NOT_FOUND = ("A06", "E_0622"), ("A03", "A17")


@dataclass(frozen=True)
class Received:
    """A UTILMD transaction, or a CONTRL or APERAK, that came from the gateway."""

    type: str
    process: str
    """The Prüfidentifikator, or else `accepted` or `rejected`."""
    connection: str | None = None
    reference: str | None = None
    effective_date: date | None = None
    answer: str | None = None
    """The code of an answer to one of its questions."""


class GridOperators(Party):
    name = "utilmd"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._received: list[Received] = []
        self._rejections: defaultdict[str, deque[tuple[str, Level]]] = defaultdict(deque)
        self._holding = Holding[writing.File](
            lambda file: put(self.folders["inbox"], file.name, file.data)
        )
        self._last: dict[str, writing.File] = {}
        self._supplied: set[str] = set()
        self.switches = Switches()
        self._releases: dict[str, tuple[str, date, Sector, str]] = {}
        folder = world.directory / self.name
        self.folders = {name: folder / name for name in ("outbox", "inbox", "archive")}
        for path in self.folders.values():
            path.mkdir(parents=True, exist_ok=True)

    async def start(self, running: AsyncExitStack) -> None:
        watching = asyncio.create_task(keep_running("the simulated grid operators", self._watch))
        running.callback(watching.cancel)

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(self._delay_seconds or 0.1)
            if not self._failure:
                self.answer_all()

    def env(self) -> dict[str, str]:
        settings = {
            **{name: str(path) for name, path in self.folders.items()},
            "power_supplier": SUPPLIERS["electricity"],
            "gas_supplier": SUPPLIERS["gas"],
            "power_balancing_group": "11XSANDBOX-----0",
            "gas_balancing_group": "THE0BFH000000000",
            "commodity": "electricity",
            "power_grid_operator": GRID_OPERATORS["electricity"],
            "gas_grid_operator": GRID_OPERATORS["gas"],
            "postal_address": "Beispielweg 1, 12345 Beispielstadt",
        }
        return {UtilmdSettings.variable(name): value for name, value in settings.items()}

    # What it can be told.

    @control
    def reject(self, connection: str, code: str = "Z10", level: Level = "aperak") -> None:
        """Reject this location's next request, by UTILMD answer, APERAK or CONTRL."""
        self._rejections[connection].append((code, level))

    @control
    def hold(self, connection: str | None = None) -> None:
        """Keep back the answers for one location, or for all."""
        self._holding.hold(connection)

    @control
    def release(self, connection: str | None = None) -> None:
        """Let go of what was held for one location, or for all."""
        self._holding.release(connection)

    @control
    def repeat(self, connection: str) -> None:
        """Deliver the last file about this location again."""
        if connection not in self._last:
            raise Refused(f"nothing was sent about {connection}")
        self._deliver(connection, self._last[connection])

    @control
    def lose(self, connection: str, effective_date: date, sector: Sector = "electricity") -> None:
        """Another supplier has taken the location."""
        self._supplied.discard(connection)
        self._tell(connection, effective_date, sector, "037", "ZC8")

    @control
    def ask_release(
        self,
        connection: str,
        effective_date: date,
        sector: Sector = "electricity",
        reason: Literal["E01", "E03"] = "E03",
    ) -> None:
        """Another supplier wants it, for a move or a switch. Our yes ends the supply."""
        self._ask_release(connection, effective_date, sector, reason, OTHER_SUPPLIERS[sector])

    @control
    def remove(
        self,
        connection: str,
        effective_date: date,
        sector: Sector = "electricity",
        kind: Kind = "location",
    ) -> None:
        """The grid operator announces that it closes the location down."""
        self._supplied.discard(connection)
        self._tell(connection, effective_date, sector, "007", "Z33", kind=kind)

    @control
    def received(self, connection: str | None = None) -> list[Received]:
        """What arrived, oldest first."""
        return [one for one in self._received if connection in (None, one.connection)]

    def undo(self, connection: str, order: str) -> None:
        """The grid operator takes a start or an end back, as a person asks it to."""
        left = self.switches.undo(connection, order)
        (self._supplied.add if left and left[-1].name else self._supplied.discard)(connection)

    # Answering.

    def answer_all(self) -> None:
        """Answer what is in the outbox now, without waiting for the next look at it."""
        for path in waiting(self.folders["outbox"]):
            try:
                for interchange in read_interchanges(path.read_bytes()):
                    for document in interchange.documents:
                        self._take(interchange.envelope, document)
            finally:
                path.unlink()

    def _take(self, envelope: Envelope, document: Document) -> None:
        if document.type != "UTILMD":
            verdict = "accepted" if messages.receipt(document).accepted else "rejected"
            self._received.append(Received(document.type, verdict))
            return
        for asked in messages.transactions(document):
            day = asked.start or asked.end
            about = asked.location or None, asked.id.lower(), day
            code = next((code for code, _ in asked.answers), None)
            self._received.append(Received("UTILMD", asked.check_id, *about, code))
            if day and asked.check_id in _ANSWERS:
                self._request(envelope, document, asked, day)
            elif (released := self._releases.pop(asked.refers_to, None)) and asked.process == "011":
                malo, end, sector, asker = released
                if asker != SUPPLIERS[sector]:
                    self._supplied.discard(malo)
                self._tell(malo, end, sector, "037", "ZC8")

    def _request(
        self, envelope: Envelope, document: Document, asked: Transaction, day: date
    ) -> None:
        sector: Sector = "gas" if asked.check_id.startswith("44") else "electricity"
        malo, told = asked.location, self._rejections.get(asked.location)
        code, level = told.popleft() if told else ("", "answer")
        if sector == "gas" or level == "contrl":
            error = EdifactError("", code) if level == "contrl" else None
            self._deliver(malo, writing.contrl(envelope, error))
        if level == "aperak" or (level == "answer" and sector != "gas"):
            verdict = writing.Verdict(document, asked.id, code if level == "aperak" else "")
            self._deliver(malo, writing.aperak(envelope, [verdict]))
        if level != "answer":
            return
        yes, late = _ANSWERS[asked.check_id]
        answer = (code, late[1]) if code else late if self._is_late(asked, day) else yes
        starts = asked.process == "001"
        if answer == yes and starts and malo in self._supplied:
            self._ask_release(malo, day, sector, asked.reason, SUPPLIERS[sector])
        if answer == yes:
            (self._supplied.add if starts else self._supplied.discard)(malo)
            names = (s.get(3) for s in document.segments if (s.tag, s.get(0)) == ("NAD", "Z09"))
            self.switches.add(Switch(malo, asked.id.lower(), day, next(names) if starts else None))
        gains, is_gas = starts and answer == yes, sector == "gas"
        melo = master_data.metering_location(malo)
        kind = "" if is_gas or not starts else "ZW7" if gains else "ZW4"  # ZW7: it has a meter
        transaction = [
            *([moment("92" if starts else "93", day, sector)] if answer == yes else []),
            *([moment("158", day, sector)] if gains and is_gas else []),
            # The date of the start that is in the way, and from when we may try again.
            *(moment(date_of, day, sector) for date_of in ("Z07", "Z08") if answer == _BUSY),
            Segment.of("STS", "7", "", asked.reason, kind),
            Segment.of("STS", "E01", "", answer),
            *([location(sector, malo)] if gains or (is_gas and code not in _NOT_FOUND) else []),
            *([Segment.of("LOC", "172" if is_gas else "Z17", melo)] if gains else []),
            check_id(sector, f"{int(asked.process) + (1 if answer == yes else 2):03}"),
            Segment.of("RFF", ["TN", asked.id]),
        ]
        if gains:
            details = master_data.of_gas if is_gas else master_data.of_power
            transaction += details(document, malo, day, envelope.receiver.code)
        self._send(malo, sector, envelope.receiver.code, "E01" if starts else "E02", transaction)

    def _is_late(self, asked: Transaction, day: date) -> bool:
        today = local_day(self.world.now())
        between = (today + timedelta(days=n) for n in range(1, min((day - today).days, 40)))
        needed = 10 if (asked.check_id, asked.reason) == ("44001", "E03") else 1
        return sum(map(CALENDAR.is_open, between)) < needed

    def _ask_release(self, malo: str, day: date, sector: Sector, reason: str, asker: str) -> None:
        customer = Segment.of("NAD", "Z09", "", "", ["Beispielkunde", "", "", "", "", "Z02"])
        question = self._tell(
            malo, day, sector, "010", reason, customer, writing.party("VY", asker)
        )
        self._releases[question] = malo, day, sector, asker

    def _tell(
        self,
        malo: str,
        day: date,
        sector: Sector,
        process: str,
        reason: str,
        *more: Segment,
        kind: Kind = "location",
    ) -> str:
        status, place = ("", "172") if sector == "gas" else _KINDS[kind]
        today = f"{local_day(self.world.now()):%Y%m%d}"
        dates = {
            "010": [Segment.of("DTM", ["154", today, "102"])],  # when the start was sent
            "007": [moment("206", day, sector)],  # when the meter is taken out
        }
        transaction = [
            moment("93", day, sector),
            *([] if sector == "gas" else dates.get(process, [])),
            Segment.of("STS", "7", "", reason, status),
            Segment.of("LOC", place, malo),
            check_id(sector, process),
            *more,
        ]
        category = "E44" if (sector, process) == ("gas", "037") else "E02"
        return self._send(malo, sector, GRID_OPERATORS[sector], category, transaction)

    def _send(
        self, malo: str, sector: Sector, sender: str, category: str, segments: list[Segment]
    ) -> str:
        reference = writing.reference_for(uuid4().hex)
        around = writing.envelope(sender, SUPPLIERS[sector], reference)
        around = replace(around, prepared_at=self.world.now())
        transaction = [Segment.of("IDE", "24", reference), *segments]
        file = writing.utilmd(around, sector, category, transaction)
        self._deliver(malo, file)
        return reference

    def _deliver(self, connection: str, file: writing.File) -> None:
        self._last[connection] = file
        self._holding.offer(connection, file)
