"""Taxes, levies and VAT as dated data. A day that has no rate is refused."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, ValidationError, model_validator

from adapters.files import Unreadable
from adapters.toml_files import InvalidFile, describe, located, mistake_of, parse, text_of
from contracts.base import Day, Line, Section, Slug
from contracts.identifiers import Commodity, Country

MAX_FILE_BYTES = 256 * 1024

STATUTORY: dict[tuple[Country, Commodity], dict[str, str]] = {
    ("NL", "electricity"): {
        "energy-tax": "Energiebelasting",
        "tax-reduction": "Vermindering energiebelasting",
    },
    ("NL", "gas"): {"energy-tax": "Energiebelasting"},
    ("DE", "electricity"): {
        "electricity-tax": "Stromsteuer",
        "eeg": "EEG-Umlage",
        "kwkg": "KWKG-Umlage",
        "stromnev-19": "Umlage nach § 19 StromNEV",
        "offshore": "Offshore-Netzumlage",
    },
    ("DE", "gas"): {
        "gas-tax": "Energiesteuer",
        "storage": "Gasspeicherumlage",
        "balancing": "Bilanzierungsumlage",
        "co2": "CO₂-Preis (BEHG)",
    },
}
"""What every invoice must carry, with its name there. An abolished levy has the rate zero."""

Euros = Annotated[Decimal, Field(ge=0, le=10_000, decimal_places=8)]


class NoRate(Exception):
    """The message names the rate and the day."""


class Step(Section):
    up_to: Decimal | None = Field(None, gt=0, le=10**12, description="Volume in a year")
    eur: Euros


class Rate(Section):
    model_config = ConfigDict(populate_by_name=True)

    name: Slug
    country: Country
    commodity: Commodity | None = None
    start: Day = Field(alias="from")
    until: Day
    pct: Decimal | None = Field(None, ge=0, lt=100, decimal_places=2)
    eur: Euros | None = None
    steps: list[Step] = []
    netting: bool = Field(False, description="Small connections pay on offtake less feed-in")
    text: Line | None = Field(None, description="A new levy's name on the invoice")
    status: Literal["verified", "unverified", "example"]
    source: Line

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.start >= self.until or (self.start.day, self.until.day) != (1, 1):
            raise ValueError("`from` and `until` are first days of months, in that order")
        if self.name == "vat":
            if self.pct is None or self.commodity or self.eur is not None or self.steps:
                raise ValueError("VAT has a `pct`, and no commodity, `eur` or `steps`")
            return self
        if not self.commodity or self.pct is not None or (self.eur is None) != bool(self.steps):
            raise ValueError("a tax or levy has a commodity, and either `eur` or `steps`")
        known = STATUTORY.get((self.country, self.commodity), {})
        if self.name not in known and not (self.text and self.country == "DE"):
            raise ValueError(
                f"{self.name!r} is none of {', '.join(['vat', *known])}; "
                "a new German levy needs a `text`"
            )
        if self.country == "NL" and (self.start.month, self.until.month) != (1, 1):
            raise ValueError("Dutch energy tax is set for whole calendar years")
        if self.name == "tax-reduction" and self.steps:
            raise ValueError("the reduction is one amount a year, given as `eur`")
        if self.name != "tax-reduction" and any(step.eur >= 2 for step in self.bands):
            raise ValueError("a rate is in euros for one kWh or m3, and this one looks like cents")
        limits = [step.up_to for step in self.bands]
        closed = [limit for limit in limits[:-1] if limit]
        if limits[-1] or len(closed) < len(limits) - 1 or any(a >= b for a, b in pairwise(closed)):
            raise ValueError("each step's `up_to` rises, and only the last step has none")
        return self

    @property
    def bands(self) -> list[Step]:
        return self.steps or [Step(eur=self.eur or Decimal(0))]

    @property
    def label(self) -> str:
        known = STATUTORY.get((self.country, self.commodity), {}) if self.commodity else {}
        return self.text or known.get(self.name, "btw" if self.country == "NL" else "Umsatzsteuer")


class _File(Section):
    rate: list[Rate] = Field(min_length=1)


def read_rates(data: bytes) -> list[Rate]:
    if len(data) > MAX_FILE_BYTES:
        raise Unreadable(f"a file of rates holds at most {MAX_FILE_BYTES:,} bytes")
    try:
        return _read(text_of(data))
    except InvalidFile as error:
        raise Unreadable("; ".join(map(describe, error.problems))) from None


def _read(text: str) -> list[Rate]:
    try:
        rates = _File.model_validate(parse(text)).rate
    except ValidationError as error:
        raise located(text, map(mistake_of, error.errors())) from None
    ordered = sorted(enumerate(rates), key=lambda pair: (_key(pair[1]), pair[1].start))
    for (_, first), (index, second) in pairwise(ordered):
        if _key(first) == _key(second) and second.start < first.until:
            message = f"two rates for {first.name} cover {second.start}"
            raise located(text, [(("rate", index), message)])
    return rates


def _key(rate: Rate) -> tuple[str, str, str]:
    return rate.country, rate.commodity or "", rate.name


@cache
def shipped() -> list[Rate]:
    folder = files("gateway.invoicing") / "data"
    return [
        rate for name in ("nl", "de") for rate in read_rates((folder / f"{name}.toml").read_bytes())
    ]


class RateBook:
    """One country's rates. Where two cover a day, the one given later holds."""

    def __init__(self, country: Country, rates: Iterable[Rate]) -> None:
        self.country = country
        self.rates = [rate for rate in rates if rate.country == country]
        self._by_day: dict[tuple[Commodity | None, date], dict[str, Rate]] = {}

    def in_force(self, commodity: Commodity | None, day: date) -> dict[str, Rate]:
        if (commodity, day) not in self._by_day:
            self._by_day[commodity, day] = {
                rate.name: rate
                for rate in self.rates
                if rate.commodity == commodity and rate.start <= day < rate.until
            }
        return self._by_day[commodity, day]

    def vat(self, day: date) -> Decimal:
        rate = self.in_force(None, day).get("vat")
        if rate is None or rate.pct is None:
            raise NoRate(f"there is no {self.country} rate for vat in {day:%Y-%m}")
        return rate.pct

    def taxes(self, commodity: Commodity, day: date) -> dict[str, Rate]:
        """The statutory ones in their order, and then any that were added."""
        found = self.in_force(commodity, day)
        needed = STATUTORY.get((self.country, commodity), {})
        if lacking := [name for name in needed if name not in found]:
            names = ", ".join(lacking)
            raise NoRate(f"there is no {self.country} {commodity} rate for {names} in {day:%Y-%m}")
        return {name: found[name] for name in [*needed, *found]}

    def doubtful(self, commodity: Commodity | None, day: date) -> list[Rate]:
        rates = {**self.in_force(None, day), **self.in_force(commodity, day)}
        return [rate for rate in rates.values() if rate.status != "verified"]
