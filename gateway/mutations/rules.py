"""A mutation, and the one table of its transitions."""

from datetime import date, datetime
from typing import Literal, TypedDict, Unpack
from uuid import UUID

from contracts.base import Model, derived_id, revised
from contracts.connections import Attributes
from contracts.identifiers import market_of
from contracts.market import MarketOrder
from contracts.mutations import (
    ENDS_SUPPLY,
    STARTS_SUPPLY,
    MutationStatus,
    MutationType,
    Origin,
    Party,
    Reason,
    Status,
)
from contracts.phrases import Phrase
from gateway.portfolio.connections.rules import Fact

# `completed` straight from an open status is a person finishing it by hand, and `received`
# again is a correction or resubmission, which is checked anew on the same clock. `submitted`
# goes back to `accepted` when a withdrawal was called off before the order's last step.
TRANSITIONS: dict[Status, frozenset[Status]] = {
    "received": frozenset({"accepted", "scheduled", "needs-attention", "withdrawn", "completed"}),
    "scheduled": frozenset(
        {"received", "accepted", "rejected", "needs-attention", "withdrawn", "completed"}
    ),
    "accepted": frozenset(
        {
            "received",
            "scheduled",
            "submitted",
            "rejected",
            "needs-attention",
            "withdrawn",
            "completed",
        }
    ),
    "submitted": frozenset({"accepted", "confirmed", "rejected", "needs-attention", "completed"}),
    "confirmed": frozenset({"completed", "needs-attention"}),
    "rejected": frozenset({"received", "needs-attention", "withdrawn", "completed"}),
    "needs-attention": frozenset(
        {"received", "accepted", "submitted", "confirmed", "rejected", "withdrawn", "completed"}
    ),
    "completed": frozenset({"needs-attention", "withdrawn"}),  # it is undone, or is to be
    "withdrawn": frozenset(),
}
CLOSED: frozenset[Status] = frozenset({"completed", "withdrawn"})
OPPOSITE: dict[MutationType, MutationType] = {
    "register": "deregister",
    "deregister": "register",
    "move-in": "move-out",
    "move-out": "move-in",
}
_WAITS_FOR: dict[Status, Party] = {
    "received": "gateway",
    "scheduled": "date",
    "accepted": "market",
    "submitted": "market",
    "confirmed": "supplier-system",
    "rejected": "customer",
    "needs-attention": "operations",
}


class Changes(TypedDict, total=False):
    """The fields of a mutation that can change."""

    customer: str
    type: MutationType
    effective_date: date
    origins: list[Origin]
    attributes: Attributes
    remark: str | None
    replaced_by: UUID | None
    status: Status
    sequence: int
    waiting_for: Party | None
    reason: Reason | None
    received_at: datetime
    updated_at: datetime
    closed_at: datetime | None
    due_date: date
    cap_date: date
    scheduled_for: date | None
    extension: Reason | None
    assignee: str | None
    cleared: bool
    attempt: int
    market_order: MarketOrder | None
    step: str | None
    dossier: str | None
    round: int
    bypass: Literal["needless", "covered", "backlog"] | None
    registered_at: datetime | None
    acknowledged_at: datetime | None


class Mutation(Model):
    id: UUID
    customer: str
    connection: str
    type: MutationType
    effective_date: date
    reference: str | None
    channel: str
    origins: list[Origin]
    attributes: Attributes
    remark: str | None = None
    follows: UUID | None = None
    replaced_by: UUID | None = None
    status: Status = "received"
    sequence: int = 1
    waiting_for: Party | None = "gateway"
    reason: Reason | None = None
    received_at: datetime
    created_at: datetime
    updated_at: datetime
    closed_at: datetime | None = None
    due_date: date
    cap_date: date
    scheduled_for: date | None = None
    extension: Reason | None = None
    assignee: str | None = None
    cleared: bool = False
    """A person has looked at what held it up, and let it pass."""
    attempt: int = 0
    market_order: MarketOrder | None = None
    """The attempt under way. `None` before the first, and after one has surely failed."""
    step: str | None = None
    """The step of that order that is next, or was sent last."""
    dossier: str | None = None
    round: int = 0
    """That of its fact in the register, fixed when it is sent."""
    bypass: Literal["needless", "covered", "backlog"] | None = None
    """Why the market was not told: it need not know, another start on its day ended the supply
    there, or it was imported as done."""
    registered_at: datetime | None = None
    """When it entered our register: at the market's yes, or at once if it needs no market."""
    acknowledged_at: datetime | None = None
    """When the supplier's system said that it has it."""
    correlation_id: str | None = None
    """That of its request, like the trace."""
    traceparent: str | None = None

    @property
    def subject(self) -> str:
        return f"mutation:{self.id}"

    @property
    def hold(self) -> str | None:
        """The code of what makes it need attention."""
        return self.reason.code if self.reason and self.status == "needs-attention" else None

    @property
    def is_disputed(self) -> bool:
        """It may have to be undone, so no party's answer takes it further."""
        return self.hold in ("withdrawal", "overtaken", "start-withdrawn")

    @property
    def is_done(self) -> bool:
        """All parties have it, and nobody has asked to undo it."""
        return self.status == "completed" or self.hold == "start-withdrawn"

    @property
    def kind(self) -> Literal["start", "end", "change"]:
        if self.type in STARTS_SUPPLY:
            return "start"
        return "end" if self.type in ENDS_SUPPLY else "change"

    @property
    def fact(self) -> Fact:
        """What it enters in the register."""
        return Fact(
            id=self.id,
            connection=self.connection,
            kind=self.kind,
            day=self.effective_date,
            customer=self.customer,
            attributes=self.attributes,
            round=self.round,
        )

    @property
    def needs_a_market(self) -> bool:
        only_ours = self.type == "change" and self.attributes.name is None
        return market_of(self.connection) is not None and not only_ours

    @property
    def is_registered(self) -> bool:
        return self.registered_at is not None and self.status != "withdrawn"

    @property
    def is_ours_alone(self) -> bool:
        """The register has it and the market never did, so the gateway can undo it unaided."""
        return self.is_registered and self.bypass in ("needless", "covered")

    @property
    def is_at_market(self) -> bool:
        """Its order is queued or sent, and is not answered yet."""
        unanswered = self.market_order is not None and self.registered_at is None
        return unanswered and self.status != "scheduled"

    @property
    def has_left(self) -> bool:
        """The market acknowledged the last step of its order."""
        return self.status == "submitted"

    @property
    def is_in_turn(self) -> bool:
        """It waits for another mutation of its connection."""
        return self.reason is not None and self.reason.code == "in-turn"

    @property
    def awaits_a_party(self) -> bool:
        """The next word is the market's or the supplier's system's."""
        return self.status in ("accepted", "submitted", "confirmed") and not self.is_in_turn

    @property
    def entered_status(self) -> Status:
        """Its status once the register has it, until the supplier's system has too."""
        return "confirmed" if self.market_order else "accepted"

    @property
    def delivery(self) -> UUID | None:
        """The market call of the present step. There is only ever one for each."""
        return derived_id(self.market_order.reference, self.step) if self.market_order else None

    def is_coming(self, today: date) -> bool:
        """It has yet to take effect, and will unaided."""
        if self.is_registered:
            return self.effective_date > today
        return self.status in ("received", "scheduled", "accepted", "submitted")

    def order_reference(self, attempt: int) -> str:
        return derived_id("order", self.id, attempt).hex

    def but(self, **changes: Unpack[Changes]) -> "Mutation":
        return revised(self, changes)

    def as_status(self) -> MutationStatus:
        return MutationStatus.model_validate(self.__dict__ | {"at": self.updated_at})


def moved(
    mutation: Mutation,
    status: Status,
    at: datetime,
    reason: Reason | None = None,
    waiting_for: Party | None = None,
) -> Mutation:
    """The mutation in its next status. Staying in a status is news too, such as a new reason."""
    if status != mutation.status and status not in TRANSITIONS[mutation.status]:
        raise ValueError(
            Phrase(
                "a mutation that is {status} cannot become {new_status}",
                status=mutation.status,
                new_status=status,
            )
        )
    return mutation.but(
        status=status,
        sequence=mutation.sequence + 1,
        reason=reason,
        waiting_for=waiting_for or _WAITS_FOR.get(status),
        updated_at=at,
        closed_at=(mutation.closed_at or at) if status in CLOSED else None,
        scheduled_for=mutation.scheduled_for if status == "scheduled" else None,
    )
