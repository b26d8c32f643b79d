"""The folders, our roles in the German market, and its format versions and lead times."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import DirectoryPath, Field, model_validator

from contracts.base import Line, matching
from contracts.identifiers import PartyCode
from contracts.settings import Settings

Sector = Literal["electricity", "gas"]
Version = Annotated[
    str, matching(r"^[A-Za-z0-9.]{1,6}$", "must be at most 6 letters, digits and dots")
]
BalancingGroup = Annotated[
    str, matching(r"^[A-Z0-9-]{16}$", "must be 16 capitals, digits and hyphens")
]
WorkingDays = Annotated[int, Field(ge=0, le=999)]


class UtilmdSettings(Settings):
    prefix = "MARKTPOORT_UTILMD_"

    outbox: DirectoryPath | None = Field(None, description="Without it Germany is not connected")
    inbox: DirectoryPath | None = None
    archive: DirectoryPath | None = Field(None, description="Answers are matched against it")
    forward: Path | None = Field(None, description="Takes the messages that are not ours to handle")
    settle_seconds: float = Field(30, ge=0, description="How long a cut-off file may still grow")
    test: bool = Field(False, description="Whether interchanges carry the test indicator")

    power_supplier: PartyCode | None = None
    power_balancing_group: BalancingGroup | None = None
    gas_supplier: PartyCode | None = None
    gas_balancing_group: BalancingGroup | None = None
    gas_municipal_discount: int = Field(0, ge=0, le=10, description="Gemeinderabatt, in percent")

    # For a connection that does not state its own.
    commodity: Sector | None = None
    power_grid_operator: PartyCode | None = None
    gas_grid_operator: PartyCode | None = None
    postal_address: Line | None = None

    # In force from 1 October 2026.
    power_version: Version = "S2.2"
    gas_version: Version = "G1.2"
    aperak_version: Version = "2.2"
    contrl_version: Version = "2.0b"

    # Whole working days between the day of sending and the date.
    power_days: WorkingDays = 1
    gas_register_days: WorkingDays = 10
    gas_deregister_days: WorkingDays = 7
    gas_move_days: WorkingDays = 1
    most_days: WorkingDays = 60

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.outbox is None:
            return self
        needed = ["inbox", "archive"]
        if self.power_supplier or not self.gas_supplier:
            needed += ["power_supplier", "power_balancing_group"]
        if self.gas_supplier:
            needed.append("gas_balancing_group")
        if missing := [self.variable(name) for name in needed if getattr(self, name) is None]:
            raise ValueError(f"{self.variable('outbox')} also needs {', '.join(missing)}")
        if len({self.outbox, self.inbox, self.archive, self.forward}) < 4:
            raise ValueError(f"{self.variable('outbox')} and the other folders must all differ")
        return self

    def supplier(self, sector: Sector) -> str | None:
        return self.gas_supplier if sector == "gas" else self.power_supplier
