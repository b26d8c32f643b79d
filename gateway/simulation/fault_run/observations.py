"""All that the checker knows: what clients were told, and what the API, topics and parties hold."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from contracts.base import derived_id
from gateway.simulation.fault_run.accounts import Accounts
from gateway.simulation.fault_run.deliveries import Delivery
from gateway.simulation.fault_run.ledger import Ledger
from gateway.simulation.fault_run.markets import Message
from gateway.simulation.fault_run.stories import EFFECTIVE, Request
from gateway.simulation.sandbox.switches import Switch


class Status(NamedTuple):
    mutation: str
    sequence: int
    status: str


def status_of(mutation: dict[str, Any]) -> Status:
    return Status(mutation["id"], mutation["sequence"], mutation["status"])


class Origin(NamedTuple):
    channel: str
    reference: str | None


class Case(NamedTuple):
    """A mutation as the API lists it, or as a status has it."""

    id: str
    connection: str
    status: str
    sequence: int
    reason: str | None
    due_date: date
    changed_on: date
    customer: str
    origins: tuple[Origin, ...]
    """The first one began it."""
    type: str = "move-in"
    day: date = EFFECTIVE
    round: int = 0
    attempt: int = 1
    follows: str | None = None
    waiting_for: str | None = None
    scheduled_for: date | None = None

    @property
    def is_held(self) -> bool:
        return self.status == "needs-attention"

    @property
    def is_entered(self) -> bool:
        """Its status says that the gateway's register has it."""
        return self.status == "completed" or self.waiting_for == "supplier-system"


def orders_of(mutation: str, attempts: int) -> list[str]:
    """The references by which a market knows a mutation's attempts."""
    return [derived_id("order", mutation, number + 1).hex for number in range(attempts)]


class Period(NamedTuple):
    connection: str
    customer: str
    start: date
    until: date | None


class Change(NamedTuple):
    """One that the supplier's system received."""

    id: str
    connection: str
    customer: str
    type: str
    day: date
    round: int = 0
    reversed: bool = False


class Firing(NamedTuple):
    message: str
    """The relay may publish a message again, and then it has the same id."""
    mutation: str
    event: str


@dataclass
class Told:
    """What the clients sent, and the answers that they got."""

    requests: dict[str, Request] = field(default_factory=dict)
    """Those that are alone on their connection. By connection, as are the acknowledgements."""
    acknowledged: dict[str, set[str]] = field(default_factory=dict)
    """The ids that HTTP gave. A broker's acknowledgement names none."""
    asked: dict[Origin, Request] = field(default_factory=dict)
    """Every acknowledged request that has a reference, for each channel that it went by."""
    edits: Counter[Origin] = field(default_factory=Counter)
    """How often a file's row was sent with another date."""
    corrected: dict[str, set[date]] = field(default_factory=dict)
    """The connections on which a customer tried a correction, with the old and new dates."""
    answers: list[Status] = field(default_factory=list)
    """What the API answered to requests and actions."""
    withdrawn: set[str] = field(default_factory=set)
    """The mutations whose withdrawal was acknowledged."""
    resubmitted: set[str] = field(default_factory=set)
    by_hand: set[str] = field(default_factory=set)
    """Those that staff completed."""
    done: Counter[str] = field(default_factory=Counter)
    """What people did, and with what outcome."""
    ledger: Ledger = field(default_factory=Ledger)
    deliveries: set[Delivery] = field(default_factory=set)
    """Those that were acknowledged."""
    taken_back: set[Origin] = field(default_factory=set)
    """Withdrawn in the portal before any poll was known to have seen them."""
    surprises: list[str] = field(default_factory=list)
    """Answers that neither accept nor ask to try again."""


@dataclass
class View:
    """The outside of an installation that is at rest."""

    today: date
    cases: list[Case]
    published: list[Status]
    register: list[Status]
    """In order of arrival, repeats included."""
    heard: list[tuple[str, Case]]
    """The last that each customer's register heard of each mutation."""
    portal: dict[str, str]
    """The last code that the portal heard, by reference."""
    portal_codes: dict[str, str]
    """Its code for each status."""
    periods: list[Period]
    market: list[Message]
    switches: list[Switch]
    """The starts and ends that stand in the markets, in the order in which each was made."""
    supplier: list[Change]
    to_be_told: list[tuple[str, str]]
    """Connection and customer, of each open task to tell a customer that it lost a connection."""
    firings: list[Firing]
    accounts: Accounts
    dead_letters: list[str]
    tasks: list[str]
    audit: dict[str, list[str]]
    """The actions in the trails of a sample of the mutations."""
    topic_ends: dict[str, int]


@dataclass
class Replay:
    records: int
    """How many the consumers had to read again."""
    after: View
