"""How an agreement is billed: the `[billing]` section of its file, and passed-on charges."""

import re
from collections.abc import Mapping
from datetime import date, timedelta
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StringConstraints, model_validator

from contracts.base import Day, Line, Model, Section, Slug, matching
from contracts.calendars import Term
from contracts.identifiers import ConnectionId, Country, PartyCode
from contracts.phrases import Phrase

Channel = Literal["mail", "webhook", "peppol"]
EFormat = Literal["peppol-bis", "si-ubl", "seef", "xrechnung", "zugferd"]
Interval = Literal["month", "quarter"]
GridCharge = Literal["grid", "metering", "transport", "reactive", "excess-capacity", "concession"]
RequiredField = Literal[
    "name",
    "description",
    "address",
    "cost_centre",
    "invoice_reference",
    "invoice_category",
    "invoice_cluster",
    "grid_charges",
    "grid_operator",
    "meter_operator",
]

ON_PEPPOL: tuple[EFormat, ...] = ("peppol-bis", "si-ubl", "xrechnung")
"""The formats that Peppol has a document type for."""
LEITWEG_SCHEME = "0204"
CYCLE_NOTICE = timedelta(days=30)


def _passes_mod_97(text: str) -> bool:
    return int("".join(str(int(char, 36)) for char in text)) % 97 == 1


def is_leitweg_id(text: str) -> bool:
    """It begins with a state's number or the federation's 99, and ends in two check digits."""
    shape = r"(0[1-9]|1[0-6]|99)[0-9]{0,10}(-[0-9A-Za-z]{1,30})?-[0-9]{2}"
    return bool(re.fullmatch(shape, text)) and _passes_mod_97(text.replace("-", ""))


def _leitweg_id(text: str) -> str:
    if not is_leitweg_id(text):
        raise ValueError(
            Phrase(
                "is not a Leitweg-ID with the right check digits, such as 04011000-1234512345-06"
            )
        )
    return text


def _iban(text: str) -> str:
    iban = "".join(text.split()).upper()
    if not re.fullmatch(r"[A-Z]{2}[0-9]{2}[A-Z0-9]{11,30}", iban):
        raise ValueError(Phrase("is not an IBAN"))
    if not _passes_mod_97(iban[4:] + iban[:4]):
        raise ValueError(Phrase("the IBAN's check digits are wrong"))
    return iban


def _first_of_month(day: date) -> date:
    if day.day != 1:
        raise ValueError(Phrase("must be the first day of a month"))
    return day


def legal_scheme(legal_id: str | None) -> Literal["0106", "0190"] | None:
    """The ISO 6523 scheme of a KvK number or an OIN."""
    if re.fullmatch(r"[0-9]{8}", legal_id or ""):
        return "0106"
    return "0190" if re.fullmatch(r"[0-9]{20}", legal_id or "") else None


Iban = Annotated[str, AfterValidator(_iban)]
MailAddress = Annotated[
    str,
    matching(
        r"^[A-Za-z0-9._%+'-]+@[A-Za-z0-9.-]+$",
        Phrase("is not a mail address, such as name@example.org"),
    ),
    StringConstraints(max_length=254),
]
VatId = Annotated[
    str,
    matching(
        r"^[A-Z]{2}[0-9A-Z]{2,12}$",
        Phrase("is not a VAT number: a country's two capitals, then 2 to 12 digits or capitals"),
    ),
]
Endpoint = Annotated[
    str,
    matching(
        r"^[0-9]{4}:[0-9A-Za-z-]{1,50}$",
        Phrase("is not a Peppol address: a scheme's 4 digits, a colon and the id"),
    ),
]


class Party(Section):
    name: Line
    street: Line = Field(description="With the house number")
    postcode: Line
    city: Line
    country: Country | None = Field(None, description="If not the agreement's")
    legal_id: Line | None = Field(
        None, description="KvK (8 digits), OIN (20 digits) or a German register entry"
    )
    vat_id: VatId | None = None
    endpoint: Endpoint | None = Field(None, description="The Peppol address, such as 0190:…")


class Seller(Party):
    vat_id: VatId
    iban: Iban
    email: MailAddress
    phone: Line | None = Field(None, description="Of its customer service")
    contact: Line | None = Field(None, description="The department that answers about invoices")
    register_court: Line | None = Field(None, description="Germany: the Registergericht")
    dispute_body: Line | None = Field(
        None, description="The Netherlands: its body for disputes, and how to reach that"
    )


Percentages = dict[Line, Annotated[Decimal, Field(ge=0, le=100)]]


class FuelMix(Section):
    """One column of a year's electricity label: the seller's, a product's or the country's."""

    year: int = Field(ge=2000, le=2200, description="In which this electricity was supplied")
    name: Line = Field(description="Its heading on the invoice")
    national: bool = Field(False, description="It is the country's average")
    shares_pct: Percentages = Field(description="By source, named as the law names them")
    co2_g_kwh: Decimal = Field(ge=0, le=10**4)
    radioactive_g_kwh: Decimal = Field(ge=0, le=1)
    origins_pct: Percentages = Field({}, description="The countries of its guarantees of origin")
    total_kwh: int | None = Field(
        None, ge=0, le=10**15, description="The Netherlands: all it covers"
    )

    @model_validator(mode="after")
    def _adds_up(self) -> Self:
        for shares in [self.shares_pct, *filter(None, [self.origins_pct])]:
            if abs((total := sum(shares.values(), Decimal(0))) - 100) > Decimal("0.5"):
                raise ValueError(Phrase("the shares add up to {total}, not to 100", total=total))
        return self


class PeerGroup(Section):
    """Customers whose yearly usage a German invoice shows beside the connection's own."""

    name: Line
    commodity: Literal["electricity", "gas"] = "electricity"
    kwh: int = Field(gt=0, le=10**12)


class EInvoicing(Section):
    """The connections that get an e-invoice each. Naming none means all."""

    start: Day = Field(description="The first day of supply that is billed this way")
    every: Interval = Field("month", description="For advances")
    clusters: list[Line] = []
    categories: list[Line] = []
    connections: list[ConnectionId] = []


class MonthlyCycle(Section):
    """Small connections that are read remotely go from advances to actual monthly volumes."""

    start: Day
    announced: Day | None = Field(None, description="Only where the supplier makes the change")

    @model_validator(mode="after")
    def _in_time(self) -> Self:
        if self.start.day != 1:
            raise ValueError(Phrase("the monthly cycle starts on the first day of a month"))
        if self.announced and self.start - self.announced < CYCLE_NOTICE:
            raise ValueError(Phrase("a change of cycle must be announced at least 30 days ahead"))
        return self


class Buyer(Party):
    """One customer as its invoices name it, and how it wants them."""

    reference: Line | None = Field(
        None, description="The order number, for connections without their own"
    )
    leitweg_id: Annotated[Line, AfterValidator(_leitweg_id)] | None = Field(
        None, description="A German public buyer's. With it, invoices are XRechnung"
    )
    e_invoice_format: EFormat | None = Field(
        None, description="If not the one that its country, channels and Leitweg-ID give"
    )
    feed_in_vat: bool = Field(True, description="Whether it charges VAT on the power that it sells")
    mail: list[MailAddress] = Field([], description="Each of these gets every invoice")
    report_mail: list[MailAddress] = Field([], description="For reports, if not the same")
    channels: list[Channel] = ["mail"]
    required: list[RequiredField] = Field([], description="On top of the agreement's")
    advances: Interval | None = Field(None, description="If not the agreement's")
    monthly: MonthlyCycle | None = None
    collective: Literal["invoice_cluster", "invoice_category"] | None = Field(
        None, description="One invoice for each such group"
    )
    e_invoicing: EInvoicing | None = None
    business_use: bool | None = Field(
        None, description="Decides the Dutch energy tax on electricity above 10 GWh a year"
    )

    @model_validator(mode="after")
    def _can_be_sent(self) -> Self:
        if "peppol" in self.channels and self.e_invoice_format not in (None, *ON_PEPPOL):
            raise ValueError(
                Phrase(
                    "Peppol does not carry {format}: send it by mail", format=self.e_invoice_format
                )
            )
        return self


class Billing(Section):
    """Invoices are in the language, and under the taxes, of the agreement's country."""

    seller: Seller | None = None
    buyers: dict[Slug, Buyer] = Field({}, description="By customer")
    billed_until: Annotated[Day, AfterValidator(_first_of_month)] | None = Field(
        None, description="The first day that the supplier's old system did not bill"
    )
    payment_term: Term = Field("30 days", description="Runs from the receipt of the invoice")
    advances: Interval | Literal["never"] = Field(
        "quarter", description="For small connections; large ones are billed monthly on actuals"
    )
    estimates: Literal["yearly", "always"] = Field(
        "yearly", description="Which invoices may rest on estimated usage; the others are held"
    )
    yearly_invoice: bool = Field(
        False, description="Monthly invoices are interim ones, which a yearly invoice offsets"
    )
    corrections: Literal["difference", "reissue"] = Field(
        "difference", description="How to mend one"
    )
    required: list[RequiredField] = Field(
        ["address"], description="An invoice that lacks one of these is held"
    )
    small_grid_charges: Literal["passed-on", "grid-operator"] = Field(
        "passed-on", description="Who bills a small connection's grid charges"
    )
    not_on_small_gas: list[GridCharge] = Field(
        [], description="Charges that the price of a small gas connection already includes"
    )
    not_on_profiled_gas: list[GridCharge] = Field(
        [], description="The same for any gas connection without telemetry"
    )
    deposit_months: int = Field(0, ge=0, le=12, description="The most, in average months")
    tariff: Line | None = Field(
        None, description="The product's name, if not the agreement's title"
    )
    fixed_prices: Literal["year", "term"] | None = Field(
        None, description="Until the end of which the prices are fixed, if they are"
    )
    meter_operator: Line | None = Field(
        None, description="Germany: its name and 13-digit code, for connections without their own"
    )
    fuel_mix: list[FuelMix] = []
    peer_groups: list[PeerGroup] = []
    co2_eur_kwh: dict[int, Decimal] = Field(
        {}, description="German gas, by year, where the law leaves a range"
    )


_MEASURES = {
    **dict.fromkeys(["kWh", "m3"], "volume"),
    **dict.fromkeys(["day", "month", "year"], "time"),
    **dict.fromkeys(["kW-month", "kW-year"], "peak"),
}


class GridPrice(Model):
    """What a grid operator or metering company charges, over some days."""

    kind: GridCharge
    description: Line | None = Field(None, description="Its name on the invoice")
    start: Day
    until: Day = Field(description="The first day that is no longer included")
    per: Literal["kWh", "m3", "day", "month", "year", "kW-month", "kW-year", "once"]
    price: Decimal = Field(ge=-(10**9), le=10**9, decimal_places=10, description="Without VAT")
    quantity: Decimal | None = Field(
        None, ge=0, le=10**12, decimal_places=6, description="A count, or the kW of a peak"
    )

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.start >= self.until:
            raise ValueError(Phrase("the period ends before it starts"))
        return self

    @property
    def subject(self) -> str:
        """Whom it is for."""
        raise NotImplementedError

    @property
    def identities(self) -> set[tuple[str, ...]]:
        """Its unit, and what that measures: a price by the month replaces one by the year."""
        measure = _MEASURES.get(self.per, self.per)
        if measure == "peak" and self.quantity is not None:
            measure = "contracted"
        return {(self.subject, self.kind, self.description or "", n) for n in (self.per, measure)}

    def replaces(self, other: "GridPrice") -> bool:
        """Whether both price the same thing on some day."""
        overlap = self.start < other.until and other.start < self.until
        same_days = self.start == other.start if self.per == "once" else overlap
        return same_days and bool(self.identities & other.identities)


class PassedOn(GridPrice):
    """For one connection."""

    connection: ConnectionId

    @property
    def subject(self) -> str:
        return self.connection


def tariff_subject(grid_operator: str, capacity: str) -> str:
    """`3 × 25 A` and `3x25` are one capacity."""
    plain = "".join(capacity.upper().split()).replace("×", "X").replace("*", "X")
    return f"{grid_operator} {re.sub(r'(?<=[0-9])A$', '', plain)}"


class GridTariff(GridPrice):
    """For each connection that has this grid operator and capacity."""

    grid_operator: PartyCode
    capacity: Line

    @model_validator(mode="after")
    def _recurs(self) -> Self:
        if self.per == "once":
            raise ValueError(Phrase("a single charge names its connection"))
        return self

    @property
    def subject(self) -> str:
        return tariff_subject(self.grid_operator, self.capacity)


def grid_price(given: Mapping[str, object]) -> GridPrice:
    is_tariff = "connection" not in given and given.keys() & {"grid_operator", "capacity"}
    return (GridTariff if is_tariff else PassedOn).model_validate(given)
