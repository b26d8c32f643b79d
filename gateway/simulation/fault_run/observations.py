"""All that the checker knows: what clients were told, and what the API, topics and parties hold."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from gateway.simulation.fault_run.accounts import Accounts
from gateway.simulation.fault_run.deliveries import Delivery
from gateway.simulation.fault_run.ledger import Ledger
from gateway.simulation.fault_run.plan import Request


class Status(NamedTuple):
    mutation: str
    sequence: int
    status: str


class Case(NamedTuple):
    """A mutation as the API lists it."""

    id: str
    connection: str
    status: str
    sequence: int
    reason: str | None
    due_date: date
    changed_on: date


class Firing(NamedTuple):
    message: str
    """The relay may publish a message again, and then it has the same id."""
    mutation: str
    event: str


@dataclass
class Told:
    """What the clients sent, and the answers that they got."""

    requests: dict[str, Request] = field(default_factory=dict)
    """By connection, as are the acknowledgements."""
    acknowledged: dict[str, set[str]] = field(default_factory=dict)
    """The ids that HTTP gave. A broker's acknowledgement names none."""
    ledger: Ledger = field(default_factory=Ledger)
    deliveries: set[Delivery] = field(default_factory=set)
    """Those that were acknowledged."""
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
    market: list[tuple[str, str]]
    """The connection and process of each message that it received."""
    supplier: list[str]
    """The id of each change that it received."""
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
