"""A database that goes back to its backup, while Kafka and the outside parties remember."""

from collections import Counter
from contextlib import asynccontextmanager

import pytest

from adapters.http import ConnectionPool, default_tls
from contracts.agreements import AgreementVersion
from contracts.deadlines import DeadlineEvent
from contracts.hedging import Fixing
from contracts.mutations import MutationRequested
from contracts.own_market import MarketOrderPlaced
from gateway.app import build
from gateway.operations.recovery import dumps
from gateway.operations.recovery.reconciling import reconcile
from gateway.operations.recovery.topics import rewound
from gateway.portfolio.agreements import withdrawal
from gateway.runtime.errors import Conflict
from gateway.runtime.host import Host
from gateway.runtime.republishing import republish
from gateway.runtime.service import Service
from gateway.simulation.sandbox import billing
from gateway.simulation.sandbox.parties.edsn import Simulator
from gateway.simulation.sandbox.parties.mailbox import Mailbox
from gateway.simulation.sandbox.parties.register import Register
from gateway.simulation.sandbox.parties.supplier import Supplier
from gateway.simulation.sandbox.server import ALWAYS, Sandbox
from gateway.simulation.sandbox.stage import Stage, example_ean, local_time
from gateway.simulation.sandbox.town import Town, checked
from gateway.standalone import LocalError, free_port
from tests.billed import AGREEMENT, ready_to_bill
from tests.billing.price_fixing import desk
from tests.commands import marktpoort
from tests.conftest import eventually

DAY = "2027-07-01"


@pytest.fixture
async def outside(tmp_path):
    async with Sandbox(tmp_path / "sandbox", ALWAYS).running() as sandbox:
        yield sandbox


@asynccontextmanager
async def gateway(env, sandbox, now):
    async with build(env).opened() as host, ConnectionPool(default_tls()) as http:
        await sandbox.share_clock(host.db)
        await sandbox.move_clock(local_time(now))
        async with Service(host).running() as service:
            await service.consuming.wait()
            yield Stage(service, sandbox, http)


def key_of(client):
    return client.headers["authorization"].removeprefix("Bearer ")


async def standing(town, cases):
    """Without what the market added to the attributes, which a rejected case does not get back."""
    views = {name: await town.look(case) for name, case in cases.items()}
    for view in views.values():
        view["attributes"] = [view["attributes"].get(own) for own in ("name", "description")]
    return views


async def ledger(staff):
    return [(i["number"], i["total"], i["state"]) for i in checked(await staff.get("/v1/invoices"))]


async def release(staff):
    for task in checked(await staff.get("/v1/tasks?kind=restore")):
        closed = await staff.post(f"/v1/tasks/{task['id']}/close", json={"reason": "reconciled"})
        assert closed.is_success


async def test_a_restore_repeats_no_switch_purchase_or_invoice(env, on_kafka, outside, tmp_path):
    env = outside.env() | env | on_kafka | {"MARKTPOORT_PORT": str(free_port())}
    market, register, backup = outside[Simulator], outside[Register], tmp_path / "night.dump"
    eans = dict(
        zip(
            ("queued", "done", "waiting", "cut", "kafka", "refused", "new"),
            map(example_ean, range(1, 8)),
            strict=True,
        )
    )

    async with gateway(env, outside, "2027-06-07 22:00") as stage:
        noord, staff = await Town.join(stage, "noord"), await stage.client("admin")
        keys = key_of(noord.http), key_of(staff)
        await desk.load(stage, "grevenbroich")
        await ready_to_bill(stage)
        await noord.report("move-in", example_ean(9), DAY)
        await staff.patch("/v1/destinations/market:edsn", json={"paused": True})
        cases = {"queued": await noord.report("move-in", eans["queued"], DAY)}
        assert cases["queued"]["status"] == "accepted"
        assert "Wrote" in await marktpoort(env, "backup", backup)
        with pytest.raises(Conflict, match="stop every process"):
            await dumps.load(env["MARKTPOORT_DATABASE_URL"], backup, replace=True)

        # The day that the database will forget.
        await staff.patch("/v1/destinations/market:edsn", json={"paused": False})
        await stage.at("2027-06-08 09:00")
        market.hold(eans["waiting"])
        market.hold(eans["cut"])
        market.mishandle("cut", eans["cut"])
        market.reject(eans["refused"])
        stated = {"name": "Zwembad", "idempotency_key": "one"}
        cases["done"] = await noord.post("move-in", eans["done"], DAY, **stated)
        for name in ("waiting", "cut", "refused"):
            cases[name] = await noord.post("move-in", eans[name], DAY, description=name)
        request = {"type": "move-in", "connection": eans["kafka"], "effective_date": DAY}
        async with stage.db.transaction() as tx:
            tx.emit(MutationRequested(customer="noord", **request))
        await stage.settle()
        order = {"commodity": "gas", "product": "2028", "customer": "grevenbroich"}
        order |= {"evidence": "a letter", "reference": "one"}
        checked(await staff.post("/v1/fixing/agreements/grevenbroich/instructions", json=order))
        await desk.close(stage, "2027-06-08", {"the": "30"})
        await billing.bill(stage, AGREEMENT, "2027-01")
        invoices = await ledger(staff)
        assert invoices and {state for *_, state in invoices} == {"received"}
        await stage.at("2027-06-15 09:00")  # three cases get their warning
        told = await standing(noord, cases)
        [bought] = await desk.fixed(stage, "grevenbroich", "gas")
        cursor = checked(await noord.http.get("/v1/events?limit=1000"))["cursor"]
    mails, changes = len(outside[Mailbox].mails()), len(outside[Supplier].changes())
    heard = len(register.events("noord"))

    printed = await marktpoort(env, "restore", backup, "--replace")
    assert f"fixing orders 1, fixings 1, invoices {len(invoices)}, mutations 6" in printed
    assert f"The next invoice is 2027-{len(invoices) + 1:07}" in printed
    assert eans["cut"] in printed and "eex.the 2028 2027-06-08 30" in printed

    async with gateway(env, outside, "2027-06-15 10:00") as stage:
        noord, staff = Town(stage, "noord", stage.http(keys[0])), stage.http(keys[1])
        await staff.patch("/v1/destinations/market:edsn", json={"paused": False})
        assert await standing(noord, cases) == told
        assert (await noord.post("move-in", eans["done"], DAY, **stated))["id"] == told["done"][
            "id"
        ]
        cases["new"] = await noord.report("move-in", eans["new"], DAY)
        assert cases["new"]["status"] == "accepted" and not market.received(eans["new"])
        assert len(register.events("noord")) == heard
        with pytest.raises(Conflict, match="tasks of the restore"):
            await billing.bill(stage, AGREEMENT, "2027-01")
        fresh = checked(await noord.http.get(f"/v1/events?limit=1000&after={cursor}"))["events"]
        assert [e["data"]["sequence"] for e in fresh if e["data"]["id"] == cases["new"]["id"]] == [
            1,
            2,
        ]

    async with build(env).opened() as host:
        await reconcile(host)  # the day's messages come a second time

    async with gateway(env, outside, "2027-06-16 09:00") as stage:
        noord, staff = Town(stage, "noord", stage.http(keys[0])), stage.http(keys[1])
        await release(staff)
        await noord.act(cases["new"], "resubmit", staff, reason="the market does not have it")
        checked(await staff.post("/v1/fixing/agreements/grevenbroich/instructions", json=order))
        await desk.close(stage, "2027-06-08", {"the": "30"})
        market.release()
        await stage.settle()
        ends = {name: (await noord.look(case))["status"] for name, case in cases.items()}
        assert ends == dict.fromkeys(cases, "completed") | {"refused": "rejected"}
        assert await desk.fixed(stage, "grevenbroich", "gas") == [bought]
        assert (await billing.bill(stage, AGREEMENT, "2027-01")).invoices == 0
        assert await ledger(staff) == invoices
        assert checked(await staff.get("/v1/dead-letters")) == []
        assert checked(await staff.get("/v1/deliveries")) == []

    sent = Counter((message.connection, message.process) for message in market.received())
    assert {ean for ean, _ in sent} >= set(eans.values()) and set(sent.values()) == {1}
    assert len(outside[Supplier].changes()) == changes + 3
    letters = Counter(mail["message-id"] for mail in outside[Mailbox].mails())
    assert len(letters) >= mails and set(letters.values()) == {1}
    firsts = {}
    for event in register.events("noord", "mutation.status"):
        status = event["data"]
        assert firsts.setdefault((status["id"], status["sequence"]), status) == status
    for case in cases.values():
        sequences = [sequence for mutation, sequence in firsts if mutation == case["id"]]
        assert sequences == list(range(1, len(sequences) + 1))
    async with build(env).opened() as host, rewound(host) as topics:
        assert [fixing.id async for fixing in topics.each(Fixing)] == [bought.id]
        fired = Counter([(e.id, e.event, e.due_date) async for e in topics.each(DeadlineEvent)])
    assert set(fired.values()) == {1}
    assert [event for case, event, _ in fired if str(case) == cases["cut"]["id"]] == [
        "warning",
        "breach",
    ]


async def test_the_suppliers_own_connection_goes_on_with_its_orders(
    env, on_kafka, outside, tmp_path
):
    bare = env | on_kafka | {"MARKTPOORT_PORT": str(free_port()), "MARKTPOORT_BILLING": "off"}
    env = outside.env() | bare | {"MARKTPOORT_MARKET_NL": "supplier"}
    url, backup = env["MARKTPOORT_DATABASE_URL"], tmp_path / "dump"
    async with gateway(env, outside, "2027-06-07 09:00") as stage:
        noord, staff = await Town.join(stage, "noord"), await stage.client("admin")
        keys = key_of(noord.http), key_of(staff)
        cases = [await noord.report("move-in", example_ean(1), DAY)]
        await dumps.dump(url, backup)
        cases += [await noord.report("move-in", example_ean(2), DAY)]
        orders = checked(await staff.get("/v1/market/orders"))

    await dumps.load(url, backup, replace=True)
    async with build(bare).opened() as host:
        left = dict((await reconcile(host)).tasks)["Mutations that could not be read back: 1"]
        assert f"lacks the settings of the market of {example_ean(2)}" in left
    async with build(env).opened() as host:
        [task] = dict((await reconcile(host)).tasks)
        assert task.startswith("The database was restored")
        assert await republish(host, ["market-orders"]) == {"market-orders": 2}

    async with gateway(env, outside, "2027-06-07 10:00") as stage:
        noord, staff = Town(stage, "noord", stage.http(keys[0])), stage.http(keys[1])
        await release(staff)
        assert checked(await staff.get("/v1/market/orders")) == orders
        for order in orders:
            result = {"order": order["id"], "connection": order["connection"]}
            await staff.post("/v1/market/results", json=result | {"outcome": "confirmed"})
        assert [(await noord.look(case))["status"] for case in cases] == ["completed"] * 2
    async with build(env).opened() as host, rewound(host) as topics:
        placed = Counter([str(order.id) async for order in topics.each(MarketOrderPlaced)])
    assert placed == {order["id"]: 2 for order in orders}


async def test_without_topics_a_call_in_hand_waits_for_evidence(env, outside, tmp_path):
    env = outside.env() | env | {"MARKTPOORT_PORT": str(free_port())}
    url, backup, market = env["MARKTPOORT_DATABASE_URL"], tmp_path / "dump", outside[Simulator]
    async with gateway(env, outside, "2027-06-07 09:00") as stage:
        noord, staff = await Town.join(stage, "noord"), await stage.client("admin")
        keys = key_of(noord.http), key_of(staff)
        await noord.report("move-in", example_ean(9), DAY)
        await staff.patch("/v1/destinations/market:edsn", json={"paused": True})
        case = await noord.report("move-in", example_ean(1), DAY)
        await dumps.dump(url, backup)
        market.hold()
        await staff.patch("/v1/destinations/market:edsn", json={"paused": False})
        assert (await noord.look(case))["status"] == "submitted"
    assert backup.stat().st_mode & 0o077 == 0

    with pytest.raises(Conflict, match="not empty"):
        await dumps.load(url, backup)
    (torn := tmp_path / "torn").write_bytes(backup.read_bytes()[:-20_000])
    with pytest.raises(LocalError, match="the database is as it was"):
        await dumps.load(url, torn, replace=True)
    async with build(env).opened() as host:
        status = "SELECT status FROM mutations WHERE id = $1"
        assert await host.db.pool.fetchval(status, case["id"]) == "submitted"

    await dumps.load(url, backup, replace=True)
    other_key = env | {"MARKTPOORT_SECRET_KEY": "x" * 32}
    assert "is not the key" in await marktpoort(other_key, "restore", "--in-place", status=1)
    async with build(env).opened() as host:
        assert "No topic reaches back to the backup" in dict((await reconcile(host)).tasks)
    async with gateway(env, outside, "2027-06-07 10:00") as stage:
        noord, staff = Town(stage, "noord", stage.http(keys[0])), stage.http(keys[1])
        await staff.patch("/v1/destinations/market:edsn", json={"paused": False})
        await release(staff)
        assert (await noord.look(case))["reason"]["code"] == "unknown-outcome"
        market.release()
        assert (await noord.look(case))["status"] == "completed"
    assert set(Counter(m.process for m in market.received(example_ean(1))).values()) == {1}


async def test_the_last_correction_survives_whoever_made_it(env, on_kafka, outside, tmp_path):
    env = outside.env() | env | on_kafka | {"MARKTPOORT_PORT": str(free_port())}
    url, backup, cases = env["MARKTPOORT_DATABASE_URL"], tmp_path / "dump", {}
    eans = {name: example_ean(n) for n, name in enumerate(("before", "staff", "again", "new"), 1)}
    async with gateway(env, outside, "2027-06-07 09:00") as stage:
        noord, staff = await Town.join(stage, "noord"), await stage.client("admin")
        key = key_of(noord.http)

        async def report(name, /, **stated):
            outside[Simulator].reject(eans[name])
            cases[name] = await noord.report("move-in", eans[name], DAY, **stated)

        async def correct(name, /, **stated):
            outside[Simulator].reject(eans[name])
            await noord.act(cases[name], "correct", staff, reason="a slip", **stated)
            await stage.settle()

        for name in ("before", "staff", "again"):
            await report(name, name="Slip", remark="first")
        await correct("before", name="Mended")
        await dumps.dump(url, backup)

        await report("new", name="Slip", remark="first")
        await stage.at("2027-06-07 10:00")
        await correct("before", remark="second")
        await correct("staff", name="Mended", remark="second")
        for name in ("again", "new"):
            await report(name, name="Mended", remark="second")
        told = await standing(noord, cases)
    assert {(v["attributes"][0], v["remark"]) for v in told.values()} == {("Mended", "second")}

    await dumps.load(url, backup, replace=True)
    async with build(env).opened() as host:
        assert (await reconcile(host)).recovered["mutations"] == len(cases)
    async with gateway(env, outside, "2027-06-07 11:00") as stage:
        assert await standing(Town(stage, "noord", stage.http(key)), cases) == told


async def test_what_only_a_compacted_topic_remembers_is_no_stray(env, on_kafka, outside, tmp_path):
    env = outside.env() | env | on_kafka | {"MARKTPOORT_PORT": str(free_port())}
    url, backup = env["MARKTPOORT_DATABASE_URL"], tmp_path / "dump"
    async with gateway(env, outside, "2025-06-07 09:00") as stage:
        await desk.load(stage, "grevenbroich")
        await stage.settle()
        await dumps.dump(url, backup)
        async with stage.db.transaction() as tx:
            await withdrawal.withdraw(stage.host, tx, "grevenbroich", "a slip")
        await stage.settle()

    await dumps.load(url, backup, replace=True)
    async with build(env).opened() as host:
        await reconcile(host)
    async with gateway(env, outside, "2025-06-07 11:00") as stage:
        await stage.settle()
        await eventually(lambda: stage.db.pool.fetchval("SELECT count(*) = 0 FROM topic_strays"))
        await stage.settle()
    async with rewound(Host(env)) as topics:
        assert [told.withdrawn async for told in topics.each(AgreementVersion)] == [False, True]


async def test_invoice_numbers_go_on_after_the_last_that_the_ledger_knows(env, outside):
    env = outside.env() | env | {"MARKTPOORT_PORT": str(free_port())}
    async with gateway(env, outside, "2027-06-07 09:00") as stage:
        await ready_to_bill(stage)

    again = (env, "restore", "--in-place", "--last-invoice")
    assert "looks like 2027-0000123" in await marktpoort(*again, "40", status=2)
    async with build(env).opened() as host:
        assert "The next invoice is 2027-0000001" in dict((await reconcile(host)).tasks)
    assert "The next invoice is 2027-0000041" in await marktpoort(*again, "2027-0000040")
    async with build(env).opened() as host:
        await reconcile(host, "2027-0000007")  # the counter never goes back

    async with gateway(env, outside, "2027-06-07 10:00") as stage:
        staff = await stage.client("admin")
        titles = [task["title"] for task in checked(await staff.get("/v1/tasks?kind=restore"))]
        assert [t for t in titles if "next invoice" in t] == ["The next invoice is 2027-0000041"]
        await release(staff)
        await billing.bill(stage, AGREEMENT, "2027-01")
        assert min(await ledger(staff))[0] == "2027-0000041"
