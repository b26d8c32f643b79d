"""Meter data from the input topics, and held data when its connection changes."""

from collections.abc import Sequence

from contracts.connections import ConnectionTimeline
from contracts.metering import Cancellation, MeterData, ProfileFractions
from gateway.market_data.metering import held, intake
from gateway.market_data.metering.whole_days import WholeDays
from gateway.runtime.errors import Refused
from gateway.runtime.records import Record
from gateway.runtime.transaction import Tx


async def take_batch(tx: Tx, batch: Sequence[tuple[MeterData | WholeDays, Record]]) -> None:
    """A message with a faulty value is stored in no part, and becomes a dead letter."""
    deliveries = [
        intake.delivered(data, tx.arrival_of(record), record.correlation_id)
        for data, record in batch
    ]
    if problems := (await intake.take_deliveries(tx, deliveries)).problems:
        raise Refused(*problems[:20])


async def take_one(tx: Tx, message: Cancellation | ProfileFractions) -> None:
    await intake.take(tx, [message])


async def release_held(tx: Tx, batch: Sequence[tuple[ConnectionTimeline, Record]]) -> None:
    rows = await tx.db.fetch(
        """SELECT connection FROM meter_held WHERE connection = ANY($1)
        UNION SELECT connection FROM metering_locations WHERE connection = ANY($1) ORDER BY 1""",
        [timeline.connection for timeline, _ in batch],
    )
    for row in rows:
        await held.release(tx, row["connection"])
