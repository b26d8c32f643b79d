"""The steps after a database went back in time. Running them again does no harm."""

from datetime import datetime, timedelta

from contracts.calendars import LOCAL
from contracts.phrases import Phrase
from contracts.settings import BillingSwitch
from gateway.customers.webhooks import pulling
from gateway.mutations.markets import Markets
from gateway.operations.recovery import (
    calls,
    deadlines,
    gaps,
    invoices,
    mutations,
    orders,
    revocations,
    trades,
)
from gateway.operations.recovery.report import Report
from gateway.operations.recovery.topics import rewound
from gateway.runtime import audit, secret_key, topic_losses
from gateway.runtime.deliveries import Sender
from gateway.runtime.host import Host
from gateway.runtime.migrations import migrate
from gateway.runtime.transaction import Tx

_CHECKLIST = Phrase(
    "Deliveries, price fixing and invoicing wait until every task of the restore is closed. No "
    "topic remembers the following, so do again what was done since: new keys and users, "
    "customers and their merges, webhooks, portals, secrets, calendar addresses, paused "
    "destinations, notes, duties marked as done, rates, instalments, deposits, days left out of "
    "billing, disputes, and uploaded files."
)
_FORGOTTEN = Phrase(
    "Ask customers to report their mutations again, and compare with the market, the trading desk "
    "and the ledger before you let anything go: they may have it already."
)


async def reconcile(host: Host, last_invoice: str | None = None) -> Report:
    """The gateway must be stopped."""
    await migrate(host.db)
    db, markets, report = host.db, host.one(Markets), Report()
    billing = BillingSwitch.load(host.env).billing
    async with db.transaction("restore") as tx:
        await _hold(tx, report)
    await secret_key.require(db.pool, host.vault)
    async with rewound(host) as topics:
        reached, ends = await topic_losses.known_ends(db.pool), await topics.ends()
        lost = topic_losses.shortened(reached, ends)
        fired = await deadlines.announced(topics)
        async with db.transaction("restore") as tx:
            await topic_losses.own_up_to(tx.db, ends)
            timelines = await gaps.pass_versions(tx, topics)
            await gaps.name_them(tx, topics, report)
            await deadlines.recover(tx, fired)
            await calls.recover(tx, topics)
            await trades.recover(tx, topics, report)
            await invoices.recover(tx, topics, last_invoice, report, billing=billing)
        await mutations.recover(db, topics, markets, fired, report)
        await orders.hold_doubtful(db, topics, markets, report)
        async with db.transaction("restore") as tx:
            if lost or await _outlasted_the_topics(host, tx):
                await report.ask(
                    tx, "forgotten", Phrase("No topic reaches back to the backup"), _FORGOTTEN
                )
            await revocations.recover(host, tx, topics, report, intact=bool(reached) and not lost)
    async with db.transaction("restore") as tx:
        unrepeatable = [sender.kind for sender in host.all(Sender) if not sender.repeatable]
        await calls.hold_doubtful(tx, unrepeatable, report)
        await gaps.compare_register(tx, timelines, report)
        tx.audit("restore", "reconciled", recovered=report.recovered)
    return report


async def _backed_up_at(tx: Tx) -> datetime:
    return await audit.last_entry_at(tx.db, other_than="restore") or tx.now


async def _outlasted_the_topics(host: Host, tx: Tx) -> bool:
    kept = timedelta(days=host.kafka_settings.retention_days)
    return host.settings.bus == "direct" or tx.now - await _backed_up_at(tx) > kept


async def _hold(tx: Tx, report: Report) -> None:
    moment = f"{(await _backed_up_at(tx)).astimezone(LOCAL):%Y-%m-%d %H:%M}"
    await report.ask(
        tx,
        "database",
        Phrase("The database was restored to about {moment}", moment=moment),
        _CHECKLIST,
    )
    await pulling.pass_cursors(tx.db)
    await revocations.hold_all(tx)
