"""An agreement: a supply contract as data, which people write as one TOML file."""

from collections.abc import Sequence
from datetime import date, time
from itertools import pairwise
from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from contracts.base import Day, Instant, Line, Message, Section, Slug, Text, Topic
from contracts.calendars import Calendar, Term
from contracts.charges import Charge
from contracts.countries import PROFILES, CountryProfile
from contracts.duties import Duty
from contracts.guards import AnyGuard
from contracts.hedging import FixingTerms
from contracts.identifiers import Commodity, ConnectionId, Country
from contracts.invoicing import Billing
from contracts.phrases import Phrase
from contracts.prices import Zone


class Listed(Section):
    """A connection that the agreement names. Without dates, its id alone will do."""

    model_config = ConfigDict(populate_by_name=True)

    id: ConnectionId
    start: Day | None = Field(None, alias="from", description="The first day under this agreement")
    until: Day | None = Field(None, description="The first day that is no longer under it")


def _by_number(given: object) -> object:
    return given if isinstance(given, dict | Listed) else {"id": given}


class Customer(Section):
    id: Slug = Field(description="A customer that is new is added at loading")
    name: Line
    connections: list[Annotated[Listed, BeforeValidator(_by_number)]] = []


class Extension(Section):
    until: Day = Field(description="The first day after the extension")
    clause: Line
    notice_by: Day | None = Field(None, description="Without notice by this day, it takes effect")
    decision: Literal["taken", "declined"] | None = Field(
        None, description="Written when somebody decides on it"
    )


class SupplyTerm(Section):
    model_config = ConfigDict(populate_by_name=True)

    start: Day = Field(alias="from", description="The first day of supply")
    until: Day = Field(description="The first day after the first term")
    extensions: list[Extension] = []

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        days = [self.start, self.until, *(extension.until for extension in self.extensions)]
        if any(earlier >= later for earlier, later in pairwise(days)):
            raise ValueError(
                Phrase("`from`, `until` and each extension's `until` must follow each other")
            )
        return self

    @property
    def end(self) -> date:
        """The first day without supply, if nobody gives notice who has not yet done so."""
        end = self.until
        for extension in self.extensions:
            if extension.decision == "declined" or not (extension.decision or extension.notice_by):
                break
            end = extension.until
        return end


class AgreedCalendar(Calendar):
    """Which days are working days: `name` is `NL`, `DE` or a German state, such as `DE-NW`."""

    model_config = ConfigDict(extra="forbid")


class MutationTerms(Section):
    turnaround: Term = Field("5 working days", description="From receipt to completion")
    cap: Term = Field("2 months", description="No extension goes past it")
    binding: bool = Field(False, description="Agreed terms, and not the supplier's own targets")
    clause: Line | None = None
    small_users_need_consent: bool = Field(False, description="A start set needs it on file")


class Metering(Section):
    estimate: Literal["never", "small", "all"] = Field(
        "never", description="Whose missing data may be estimated; the others wait for it"
    )
    estimate_after: Term = Field("10 days", description="How long after a month data may be late")
    off_peak_from: time | None = Field(None, description="To show normal and off-peak volumes")


class Agreement(Section):
    id: Slug = Field(description="Stays the same in every version")
    version: int = Field(ge=1, le=10**6, description="Counts up with every change of the file")
    title: Line
    country: Country = Field(description="Decides the language, the taxes and the market")
    example: bool = Field(False, description="Its prices and connections are invented")
    note: Text | None = None
    consortium: Slug | None = Field(
        None, description="The id under which its customers buy together"
    )
    listed_only: bool = Field(False, description="It takes only the connections that it lists")
    term: SupplyTerm
    calendar: AgreedCalendar
    customers: list[Customer] = Field(min_length=1)
    mutations: MutationTerms = MutationTerms()
    metering: Metering = Metering()
    charges: Sequence[Charge] = ()
    """`gateway.pricing.agreement` reads each as the rule that it names."""
    fixing: list[FixingTerms] = []
    billing: Billing = Billing()
    duties: list[Duty] = []
    guards: list[AnyGuard] = []

    @property
    def profile(self) -> CountryProfile:
        return PROFILES[self.country]

    @property
    def zone(self) -> Zone:
        return self.profile.zone

    @property
    def commodities(self) -> set[Commodity]:
        """Without charges, which only a gateway without billing takes, it is for any."""
        if not self.charges:
            return set(get_args(Commodity))
        return {charge.commodity for charge in self.charges if charge.prices_energy}

    @property
    def customer_ids(self) -> list[str]:
        return [customer.id for customer in self.customers]


class AgreementVersion(Message):
    """An agreement was loaded, for the first time or as a new version."""

    topic = Topic("agreements", "agreement.loaded", compacted=True)

    agreement: str
    version: int
    title: str
    customers: list[str]
    start: date
    until: date
    loaded_at: Instant
    withdrawn: bool = Field(False, description="It was loaded by mistake, and billed nothing")

    def key(self) -> str:
        return self.agreement
