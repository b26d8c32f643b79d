"""What a stay must be billed, worked out without any code of settlement or invoicing."""

from collections.abc import Mapping
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

from contracts.calendars import days_between
from contracts.identifiers import Direction
from gateway.simulation.fault_run import ledger
from gateway.simulation.fault_run.accounts import Amounts
from gateway.simulation.fault_run.deliveries import Place
from gateway.simulation.fault_run.ledger import Stay

_VAT = Decimal("0.21")
_MJ_IN_A_M3 = Decimal("35.17")
_WH_IN_A_MWH = 10**6


def owed(
    stay: Stay, meters: Mapping[Place, tuple[int, ...]], spot: Mapping[date, list[int]]
) -> Amounts:
    def measured(direction: Direction) -> list[int]:
        """What readings give is one interval, so it is netted over the whole stay."""
        if direction not in stay.directions:
            return []
        if stay.is_read:
            first, last = (meters[stay.connection, direction, day] for day in ends)
            return [last[0] - first[0]]
        return [wh for day in days for wh in meters[stay.connection, direction, day]]

    days = list(days_between(*(ends := (stay.start, stay.until))))
    taken, fed = measured("offtake"), measured("feed-in")
    if stay.kind == "spot":
        prices = (Decimal(cents) / 100 + ledger.MARKUP for day in days for cents in spot[day])
        cost = sum((wh * price for wh, price in zip(taken, prices, strict=True)), Decimal(0))
        energy = _rounded(cost / _WH_IN_A_MWH)
    elif stay.kind == "gas":
        energy = _rounded(sum(taken) * _rounded(ledger.GAS * _MJ_IN_A_M3 / 3600, 6) / 1000)
    else:
        energy = _rounded(sum(taken) * ledger.POWER / _WH_IN_A_MWH)
    netted = sum(map(min, taken, fed))
    credit = _rounded(netted * ledger.POWER / _WH_IN_A_MWH)
    credit += _rounded((sum(fed) - netted) * ledger.FEED_IN / _WH_IN_A_MWH)
    tax = _rounded(sum(taken) * ledger.TAXES[stay.commodity] / 1000)
    if stay.commodity == "electricity":
        tax -= _rounded(ledger.REDUCTION * len(days) / 365)
    vat = _rounded((energy - credit + tax) * _VAT)
    return Amounts(Decimal(sum(taken)) / 1000, Decimal(sum(fed)) / 1000, energy, -credit, tax, vat)


def _rounded(amount: Decimal, places: int = 2) -> Decimal:
    return amount.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)
