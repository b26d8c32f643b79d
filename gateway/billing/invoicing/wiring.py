from datetime import timedelta
from functools import partial

from adapters.invoices.readers import ChargeTable
from contracts.deliveries import DeliveryStuck
from contracts.invoices import InvoiceIssued
from gateway.billing.invoicing import (
    dispatch,
    fulfilment,
    inputs,
    rate_gaps,
    receipts,
    recovery,
    routes,
    succession,
    versions,
    work,
)
from gateway.billing.invoicing.books import InvoiceBooks
from gateway.customers.endings import MergeStep
from gateway.importing import Importer
from gateway.portfolio.agreements.loading import VersionGuard
from gateway.portfolio.agreements.withdrawal import WithdrawalStep
from gateway.runtime.deliveries import Sender
from gateway.runtime.host import Consumer, Gauge, Host, Job


def install(host: Host) -> None:
    settings = dispatch.InvoicingSettings.load(host.env)
    host.add(
        routes.router,
        InvoiceBooks(),
        VersionGuard(versions.keep_invoiced),
        WithdrawalStep(versions.withdraw),
        MergeStep(succession.merge, "instalments"),
        Importer(ChargeTable, lambda table: table.rows, inputs.store_passed_on),
        Job("invoicing", timedelta(seconds=0.5), work.Worker(host).look_for_work),
        Job("invoice-receipts", timedelta(seconds=2), partial(receipts.note_receipts, host.db)),
        Job("rates", timedelta(hours=1), partial(rate_gaps.warn, host.db)),
        Job(
            "final-settlements",
            timedelta(hours=1),
            partial(fulfilment.start_final_settlements, host.db),
        ),
        # The access point takes the file away, so a second one would be a second invoice.
        Sender(
            "peppol", partial(dispatch.to_access_point, host.db.pool, settings), repeatable=False
        ),
        Consumer(
            "invoice-bounces",
            DeliveryStuck,
            receipts.bounced,
            lambda stuck: stuck.subject.startswith("invoice:"),
            locks=False,
        ),
        Consumer("invoice-recovery", InvoiceIssued, recovery.recover, locks=False, batch_size=50),
        Gauge(
            "marktpoort_invoices_open",
            "Issued invoices that have not reached the customer, by state",
            """SELECT name, (SELECT count(*) FROM invoice_dispatch WHERE state <> 'received'
                AND state = name) FROM unnest('{issued,sending,undelivered}'::text[]) name""",
            ["state"],
        ),
        Gauge(
            "marktpoort_invoices_held",
            "Invoices that the last released run of an agreement held",
            """SELECT DISTINCT ON (agreement) agreement, held FROM invoice_runs
            WHERE state = 'released' ORDER BY agreement, position DESC""",
            ["agreement"],
        ),
    )
