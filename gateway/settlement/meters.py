"""From what is known of a meter to a complete series, or to the reason why there is none."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from contracts.identifiers import Commodity, Direction
from contracts.metering import ESTIMATED, MEASURED, MISSING, PROVISIONAL, Unit, day_of, day_start
from contracts.settlement import UsageOrigin
from gateway.formulas.exact import ZERO, from_units, rounded
from gateway.formulas.quantities import profile_allocation
from gateway.formulas.series import Series, share
from gateway.prices.rules import in_words
from gateway.settlement.periods import estimates_from
from gateway.settlement.snapshot import (
    Metered,
    Snapshot,
    Supply,
    minutes_of,
    position,
    unit_of,
)

Lack = Literal["meter-data", "price", "fixing", "agreement", "register", "statement", "time"]

_GJ_PER_KWH = Decimal("0.0036")
_BY_TRUST: tuple[UsageOrigin, ...] = ("measured", "calculated", "estimated")


class Lacks(Exception):
    """An input is missing, so an amount cannot be made."""

    def __init__(self, kind: Lack, message: str) -> None:
        super().__init__(message)
        self.kind = kind


@dataclass(eq=False, slots=True)
class Used:
    """A supply with a value in each of its intervals."""

    supply: Supply
    commodity: Commodity
    unit: Unit
    span: slice
    """Its intervals among the period's."""
    offtake: Series
    feed_in: Series | None
    total: Decimal
    origin: UsageOrigin
    interval_metered: bool
    notes: list[str]
    """What was assumed."""

    def fed(self) -> Series:
        return Series.constant(0, len(self.offtake)) if self.feed_in is None else self.feed_in

    def padded(self, series: Series, length: int) -> Series:
        """Over the whole period, with nothing outside the supply."""
        units = np.pad(series.units, (self.span.start, length - self.span.stop))
        return Series(units, series.places)


def _days(marked: NDArray[Any], first: date, commodity: Commodity) -> str:
    start, step = day_start(first, commodity), timedelta(minutes=minutes_of(commodity))
    # Every day starts on a whole hour, so one interval of each hour tells the day.
    hours = np.unique(np.flatnonzero(marked) // (60 // minutes_of(commodity)))
    days = (day_of(start + timedelta(hours=hour), commodity) for hour in hours.tolist())
    intervals = f"{int(marked.sum())} intervals of {step.seconds // 60} minutes"
    return f"{intervals}, on {in_words(days, None)}"


def _letters(metered: Metered | None, length: int) -> NDArray[np.uint8]:
    if metered is None or metered.values is None:
        return np.full(length, ord(MISSING), np.uint8)
    return np.frombuffer((metered.quality or MEASURED * length).encode(), np.uint8)


def _unsure(letters: NDArray[np.uint8]) -> NDArray[np.bool_]:
    return np.isin(letters, [ord(ESTIMATED), ord(PROVISIONAL)])


def measured(metered: Metered | None, what: str, first: date, until: date, of: Commodity) -> Series:
    """The series, where nothing may be estimated."""
    if metered is not None and metered.values is not None and metered.quality is None:
        return Series(metered.values, 3)
    letters = _letters(metered, position(of, first, until))
    if (gaps := letters == ord(MISSING)).any():
        raise Lacks("meter-data", f"no {what} for {_days(gaps, first, of)}")
    if (unsure := _unsure(letters)).any():
        raise Lacks("meter-data", f"only provisional {what} for {_days(unsure, first, of)}")
    assert metered is not None and metered.values is not None
    return Series(metered.values, 3)


def _may_fill(snapshot: Snapshot, supply: Supply) -> bool:
    policy, attributes = snapshot.agreement.metering.estimate, supply.attributes
    small = attributes.segment == "small" or attributes.metering == "profile"
    return policy == "all" or (policy == "small" and small)


def _gap_volume(
    known: Series, gaps: NDArray[Any], profile: Series, year: int, annual: int | None
) -> Decimal | None:
    """What a profile puts in the gaps, scaled to the measured part or else to a standard year."""
    if not gaps.all():
        fractions = np.concatenate([profile.units[~gaps], profile.units[gaps]])
        whole = profile_allocation(
            volume_kwh=known.total(),
            fractions=Series(fractions, profile.places),
            measured_intervals=int((~gaps).sum()),
        ).total_kwh
        return None if whole is None else whole - known.total()
    return None if annual is None else rounded(profile.total() * annual, 3, over=year)


def _filled(
    snapshot: Snapshot, supply: Supply, direction: Direction, of: Commodity, span: slice
) -> tuple[Series, UsageOrigin]:
    metered = supply.offtake if direction == "offtake" else supply.feed_in
    try:
        return measured(metered, direction, supply.start, supply.until, of), "measured"
    except Lacks as lack:
        if metered is None or not _may_fill(snapshot, supply):
            raise
        reason = str(lack)

    length = span.stop - span.start
    letters = _letters(metered, length)
    gaps = letters == ord(MISSING)
    known = Series(np.zeros(length, np.int64) if metered.values is None else metered.values, 3)
    origin: UsageOrigin = "estimated"
    if metered.total_origin in ("measured", "calculated") and not _unsure(letters).any():
        origin = metered.total_origin if gaps.all() else "calculated"
    elif snapshot.today < (late := estimates_from(snapshot.agreement, supply.until)):
        raise Lacks("meter-data", f"{reason}; it is estimated from {late}")
    if not gaps.any():
        return known, origin

    if metered.profile:
        named = snapshot.profiles[metered.profile]
        profile, year = Series(named.fractions[span], 0), named.year
    else:
        profile, year = Series.constant(minutes_of(of), length), 365 * 24 * 60
    if metered.total is None:
        volume = _gap_volume(
            known,
            gaps,
            profile,
            year,
            supply.attributes.annual_usage if direction == "offtake" else None,
        )
    else:
        volume = max(ZERO, from_units(metered.total, 3) - known.total())
    if volume is None:
        raise Lacks("meter-data", f"{reason}, and no readings or annual usage to estimate from")
    weights = profile.units[gaps] if profile.units[gaps].any() else np.ones(gaps.sum(), np.int64)
    spread = profile_allocation(volume_kwh=volume, fractions=Series(weights, 0)).volumes_kwh
    assert spread is not None
    units = known.units.astype(np.int64)
    units[gaps] = spread.units
    return Series(units, 3), origin


def _converted(series: Series, metered: Metered | None, unit: Unit) -> Series:
    if metered is None or metered.unit == unit:
        return series
    factor = _GJ_PER_KWH if unit == "GJ" else metered.kwh_per_m3 if unit == "kWh" else None
    if factor is None:
        raise Lacks("meter-data", f"no factors to turn its {metered.unit} into {unit}")
    return share(series.total() * factor, series, 3)


def _begun(supply: Supply) -> Metered | None:
    """The feed-in of new panels, with nothing before its first value."""
    metered = supply.feed_in
    if not metered or not metered.quality or supply.fed_in_before or metered.total is not None:
        return None
    rest = metered.quality.lstrip(MISSING)
    # Where offtake has gaps too, it is the meter that was silent.
    offtake = supply.offtake
    if rest == metered.quality or not offtake or offtake.values is None or offtake.quality:
        return None
    return replace(metered, quality=rest.rjust(len(metered.quality), MEASURED))


def complete(snapshot: Snapshot, first: date, supply: Supply) -> Used:
    """`first` is the period's first day."""
    commodity = supply.attributes.commodity
    if commodity is None:
        raise Lacks("register", "the register does not say whether it is power, gas or heat")
    unit = unit_of(commodity, snapshot.agreement.country)
    span = slice(position(commodity, first, supply.start), position(commodity, first, supply.until))
    only_feeds_in = supply.attributes.production_only and not (
        supply.offtake and supply.offtake.values is not None
    )
    origin: UsageOrigin = "measured"
    notes = []
    if only_feeds_in:
        offtake = Series.constant(0, span.stop - span.start).at(3)
    else:
        offtake, origin = _filled(snapshot, supply, "offtake", commodity, span)
        offtake = _converted(offtake, supply.offtake, unit)
    feed_in = None
    if supply.feed_in is None and supply.fed_in_before:
        notes.append("it fed in until this month, but has no such data in it; none is counted")
    elif (begun := _begun(supply)) is not None:
        supply = replace(supply, feed_in=begun)
        notes.append("its feed-in data starts within the month; none is counted before that")
    if supply.feed_in is not None or only_feeds_in:
        feed_in, other = _filled(snapshot, supply, "feed-in", commodity, span)
        feed_in = _converted(feed_in, supply.feed_in, unit)
        origin = max(origin, other, key=_BY_TRUST.index)
    if offtake.has_negative or (feed_in is not None and feed_in.has_negative):
        raise Lacks("meter-data", "its meter data holds a negative volume")
    if len(offtake.units) != span.stop - span.start:
        raise ValueError(f"the meter data of {supply.connection} does not fit its days")
    has_intervals = supply.offtake is not None and supply.offtake.values is not None
    was_filled = not has_intervals or bool(
        supply.offtake and MISSING in (supply.offtake.quality or "")
    )
    if was_filled and supply.offtake and not supply.offtake.profile and commodity != "heat":
        notes.append("no profile is loaded for it, so gaps are filled evenly")
    return Used(
        supply=supply,
        commodity=commodity,
        unit=unit,
        span=span,
        offtake=offtake,
        feed_in=feed_in,
        total=offtake.total(),
        origin=origin,
        interval_metered=has_intervals and supply.attributes.metering != "profile",
        notes=notes,
    )
