from datetime import timedelta
from functools import partial
from operator import attrgetter

from adapters.http import ConnectionPool, default_tls
from contracts.deadlines import DeadlineEvent
from contracts.deliveries import DeliveryStuck
from contracts.market import MarketEvent, MarketReply
from contracts.mutations import MutationRequested, MutationStatus
from contracts.own_market import MarketOrderPlaced, MarketResult
from contracts.supplier import SupplierAcknowledgement, SupplierChange
from gateway.customers.endings import ClosingStep, MergeStep
from gateway.health.checks import Check
from gateway.mutations import (
    action_routes,
    foresight,
    health,
    intake,
    own_market,
    question_routes,
    questions,
    routes,
    succession,
    supplier,
    sweep,
)
from gateway.mutations.answers import Answers
from gateway.mutations.dispatch import Dispatch, MutationGuard
from gateway.mutations.exchange import Exchange
from gateway.mutations.markets import Markets, MarketSettings
from gateway.runtime.deliveries import Sender
from gateway.runtime.host import Consumer, Gauge, Host, Job
from gateway.runtime.republishing import StoredState

_READ_IN_A_FLOOD = 2000
_OPEN = "SELECT status, count(*) FROM mutations WHERE closed_at IS NULL GROUP BY 1"


def install(host: Host) -> None:
    markets, settings = host.one(Markets), MarketSettings.load(host.env)
    dispatch = Dispatch(markets, settings, partial(host.all, MutationGuard))
    exchange = Exchange(host.db, markets, settings)
    back_office = supplier.SupplierSettings.load(host.env)
    sweeper = sweep.Sweep(dispatch, back_office.answer_days)
    host.add(
        routes.router,
        action_routes.router,
        question_routes.router,
        Check("markets", health.markets, doctor_only=True),
        Consumer(
            "mutation-intake",
            MutationRequested,
            intake.on_request,
            foresee=foresight.requests,
            batch_size=_READ_IN_A_FLOOD,
            share=attrgetter("customer"),
        ),
        Consumer(
            "mutation-dispatch",
            MutationStatus,
            dispatch.on_received,
            wants=lambda status: status.status == "received",
            foresee=foresight.received,
            batch_size=_READ_IN_A_FLOOD,
            share=attrgetter("customer"),
        ),
        Consumer("market-replies", MarketReply, exchange.on_reply, batch_size=10),
        Consumer("market-results", MarketResult, partial(own_market.on_result, markets)),
        Consumer(
            "market-events", MarketEvent, Answers(dispatch).on_event, foresee=foresight.events
        ),
        Consumer(
            "market-calls",
            DeliveryStuck,
            sweep.on_stuck,
            lambda stuck: stuck.kind in ("market", "supplier"),
        ),
        Consumer(
            "supplier-answers",
            SupplierAcknowledgement,
            supplier.on_acknowledgement,
            foresee=foresight.acknowledgements,
        ),
        Sender(
            "market",
            exchange.send,
            repeatable=False,
            # A crash leaves each call in flight for a person, so no more than the rate needs.
            concurrency=min(max(settings.calls_per_second // 16, 8), 64),
            rate_per_second=settings.calls_per_second,
            timeout_seconds=300,
        ),
        Consumer("market-questions", DeadlineEvent, questions.on_lapse, questions.has_lapsed),
        Sender(questions.SENDER, partial(questions.send, host.db, markets)),
        Job("scheduled-mutations", timedelta(seconds=5), partial(dispatch.send_scheduled, host.db)),
        Job("mutations-in-turn", timedelta(seconds=2), partial(dispatch.send_in_turn, host.db)),
        Job("mutation-sweep", timedelta(minutes=5), partial(sweeper.run, host.db)),
        MergeStep(succession.merge, "mutations mutation_requests deadlines"),
        ClosingStep(succession.close),
        Job("market-comparison", timedelta(hours=1), exchange.compare),
        StoredState(SupplierChange, supplier.unacknowledged_connections, supplier.unacknowledged),
        StoredState(
            MarketOrderPlaced,
            own_market.unanswered_connections,
            partial(own_market.unanswered_of, markets),
        ),
        Gauge("marktpoort_mutations_open", "Mutations that are not closed", _OPEN, ["status"]),
    )
    every = timedelta(seconds=settings.poll_seconds)
    for market in markets.connected:
        if not isinstance(market, own_market.OwnMarket):
            host.add(Job(f"poll-{market.name}", every, partial(exchange.poll, market)))
    _install_supplier_endpoint(host, back_office)


def _install_supplier_endpoint(host: Host, settings: supplier.SupplierSettings) -> None:
    if settings.url:
        transport = ConnectionPool(default_tls())
        host.on_close(transport.aclose)
        send = partial(supplier.send, settings, transport)
        host.add(
            Consumer("supplier-changes", SupplierChange, supplier.post_change, locks=False),
            Sender("supplier", send, concurrency=64, timeout_seconds=30),
        )
