from datetime import timedelta
from functools import partial

from adapters.utilmd import Utilmd, UtilmdSettings
from contracts.connections import ConnectionTimeline
from contracts.metering import Cancellation, MeterData, ProfileFractions
from contracts.settings import SettingsError
from gateway.market_data.metering import (
    completeness,
    estimates,
    files,
    handlers,
    held,
    republishing,
    routes,
    whole_days,
)
from gateway.market_data.metering.folder import Folder
from gateway.market_data.metering.settings import MeteringSettings
from gateway.runtime.host import BulkConsumer, Consumer, Gauge, Host, Job

GAUGES = [
    Gauge(
        "marktpoort_meter_days_missing",
        "Days of connections whose interval data is overdue",
        f"SELECT count(*) FROM ({completeness.OPEN_GAPS}) open",
    ),
    Gauge(
        "marktpoort_meter_held_connections",
        "Connections that we do not supply, for which meter data is held",
        "SELECT count(DISTINCT connection) FROM meter_held",
    ),
    Gauge(
        "marktpoort_meter_held_oldest_seconds",
        "How long the oldest held meter data has waited",
        "SELECT coalesce(extract(epoch FROM business_now() - min(received_at)), 0) FROM meter_held",
    ),
]


def install(host: Host) -> None:
    settings = MeteringSettings.load(host.env)

    async def check_completeness() -> None:
        async with host.db.transaction() as tx:
            await completeness.check(tx, settings.due_days)
        if settings.fill_after_days:
            await estimates.fill_overdue(host.db, settings.fill_after_days)

    host.add(
        routes.router,
        files.IMPORTER,
        BulkConsumer("meter-data", MeterData, handlers.take_batch, 2000, whole_days.read),
        Consumer("meter-cancellations", Cancellation, handlers.take_one, locks=False),
        Consumer(
            "profile-fractions", ProfileFractions, handlers.take_one, locks=False, batch_size=5
        ),
        BulkConsumer("held-meter-data", ConnectionTimeline, handlers.release_held),
        Job("held-meter-data", timedelta(minutes=15), partial(held.release_all, host.db)),
        Job("meter-data-completeness", timedelta(hours=1), check_completeness),
        *republishing.PARTS,
        *GAUGES,
    )
    if settings.mscons_folder:
        market = UtilmdSettings.load(host.env)
        answers = market.outbox and market.mscons_receipts
        acknowledge = Utilmd(market).acknowledge_meter_data if answers else None
        path, codes = settings.mscons_folder, _own_codes(market)
        folder = Folder(host.db, path, settings.settle_seconds, codes, acknowledge)
        host.add(Job("mscons-folder", timedelta(seconds=5), folder.poll))


def _own_codes(market: UtilmdSettings) -> list[str]:
    if codes := [code for code in (market.power_supplier, market.gas_supplier) if code]:
        return codes
    raise SettingsError(
        f"{MeteringSettings.variable('mscons_folder')} also needs "
        f"{market.variable('power_supplier')} or {market.variable('gas_supplier')}, "
        "to tell our files from another party's"
    )
