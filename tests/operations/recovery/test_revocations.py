"""What was taken away since a backup stays away, or is held where nobody can know."""

from datetime import timedelta

import pytest

from contracts.customers import Customer
from contracts.phrases import from_stored
from gateway.app import build
from gateway.customers import store as customers
from gateway.customers.access import Principal, keys
from gateway.customers.users import users
from gateway.customers.webhooks import endpoints
from gateway.duties import subscriptions
from gateway.intake.incoming_mail import senders
from gateway.intake.portals import admin
from gateway.intake.portals import store as portals
from gateway.operations.recovery import dumps, revocations
from gateway.operations.recovery.reconciling import reconcile
from gateway.operations.retention import erasing
from gateway.operations.retention.chain import Chain
from gateway.runtime import deliveries
from gateway.runtime.deliveries import manage
from gateway.runtime.errors import NotFound
from gateway.runtime.kafka import KafkaBus
from gateway.runtime.kafka_admin import Cluster
from gateway.runtime.relay import Relay
from gateway.standalone.scratch import scratch_database
from gateway.worklist.tasks import close_task, open_task
from tests.commands import marktpoort
from tests.conftest import eventually, running
from tests.intake.portals.examples import FORMS
from tests.releases import surface

NAME, PASSWORD = "Voorbeeldnaam", "the password of the backup"
USERS = ("stays", "removed", "demoted", "renewed")


async def back_up_and_revoke(env, backup):
    """Gives a key that stays, and one that is revoked."""
    async with build(env).opened() as host:
        async with host.db.transaction() as tx:
            issued = [await keys.issue(tx, keys.NewKey(role="admin")) for _ in range(2)]
            for name in USERS:
                await users.add(tx, users.NewUser(name=name, role="admin"), PASSWORD)
            await open_task(tx, "call", "one", f"Call {NAME}")
        await publish(host)
        await dumps.dump(env["MARKTPOORT_DATABASE_URL"], backup)
        async with host.db.transaction() as tx:
            await keys.revoke(tx, issued[1].id)
            await users.remove(tx, "removed")
            await users.change(tx, "demoted", users.Rights(role="operator"))
            await users.set_password(tx, "renewed")
            await erasing.erase(tx, Chain.of(host), NAME, "a request")
        stored = await host.db.pool.fetch("SELECT value FROM outbox")
        assert len(stored) == 5 and NAME not in str(stored) and "removed" not in str(stored)
        await publish(host)
    return [key.api_key for key in issued]


async def publish(host):
    if host.settings.bus == "kafka":
        async with host.db.transaction() as tx:  # so that the topics are known to have reached 1
            tx.emit((await revocations.ROWS.where(tx.db, "kind = 'gap'"))[0])
        bus = KafkaBus(Cluster(host), [])
        async with running(Relay(host.db, bus).run()):
            empty = "SELECT NOT EXISTS (SELECT FROM outbox)"
            await eventually(lambda: host.db.pool.fetchval(empty))
        await bus.close()


async def admitted(host, issued):
    pool = host.db.pool
    by_key = [bool(await keys.holder(pool, key)) for key in issued]
    return by_key, [name for name in USERS if await users.with_password(pool, name, PASSWORD)]


async def calls(host):
    rows = await host.db.pool.fetch("SELECT title FROM tasks WHERE kind = 'call'")
    return [from_stored(row["title"]) for row in rows]


async def test_no_revoked_access_and_no_erased_name_returns(
    env, either_bus, postgres_server, tmp_path
):
    """On Kafka the topic remembers, and on the direct bus the database that is replaced."""
    async with scratch_database(postgres_server) as empty:
        issued = await back_up_and_revoke(env := env | either_bus, tmp_path / "dump")
        if either_bus:
            env |= {"MARKTPOORT_DATABASE_URL": empty}
        await dumps.load(env["MARKTPOORT_DATABASE_URL"], tmp_path / "dump", replace=True)
        async with build(env).opened() as host:
            tasks = dict((await reconcile(host)).tasks)
            assert await admitted(host, issued) == ([True, False], ["stays"])
            assert tasks["Users that are held: 1"].endswith("demoted")
            assert tasks["Users without a password: 1"].endswith("renewed")
            assert await calls(host) == ["Call erased"]

            async with host.db.transaction() as tx:  # as the replay of a topic may
                await open_task(tx, "call", "one", f"Call {NAME} again")
            await revocations.repeat(host)
            assert await calls(host) == ["Call erased again"]


async def test_where_nothing_remembers_credentials_are_held_until_confirmed(
    env, postgres_server, migrated_template, tmp_path
):
    issued = await back_up_and_revoke(env, tmp_path / "dump")
    async with scratch_database(postgres_server, migrated_template) as another:
        env |= {"MARKTPOORT_DATABASE_URL": another}
        async with build(env).opened() as host:  # as a new installation has a gap of its own
            await host.db.pool.execute("UPDATE revocations SET id = gen_random_uuid()")
        await dumps.load(another, tmp_path / "dump", replace=True)
        async with build(env).opened() as host:
            tasks = dict((await reconcile(host)).tasks)
            assert await admitted(host, issued) == ([False, False], [])
            held = {"Keys that are held: 2", "Users that are held: 4"}
            assert tasks.keys() >= held | {"Erasures since the backup may be undone"}

            async with host.db.transaction() as tx:
                [gone] = [key for key in await keys.listed(tx.db) if issued[1].startswith(key.hint)]
                await keys.revoke(tx, gone.id)
                await users.confirm(tx, "Stays")
            assert "Keys confirmed: 1" in await marktpoort(env, "key", "confirm", "--all")
            assert await admitted(host, issued) == ([True, False], ["stays"])


async def test_a_backup_from_before_revocations_were_recorded_has_its_keys_held(env):
    env |= {"MARKTPOORT_SECRET_KEY": surface.SECRET_KEY}
    dump = surface.HERE / "0.1.0" / "database.dump"
    await dumps.load(env["MARKTPOORT_DATABASE_URL"], dump, replace=True)
    async with build(env).opened() as host:
        await reconcile(host)
        assert {key.held for key in await keys.listed(host.db.pool) if not key.revoked_at} == {True}


LOCAL = {"MARKTPOORT_PRIVATE_NETWORKS": "127.0.0.0/8"}
ADMIN, TOWNS = Principal("admin", "boss"), ("stays", "rotated", "moved")


async def back_up_and_end_other_access(env, backup):
    """Gives the tokens of a subscription that stays and of one that is revoked, and a secret."""
    async with build(env).opened() as host:
        async with host.db.transaction() as tx:
            await users.add(tx, users.NewUser(name="boss", role="admin"), PASSWORD)
            for town in TOWNS:
                await customers.add(tx, Customer(id=town, name=town))
                await senders.register(tx, sender(town))
                await endpoints.set_url(host, tx, town, "http://127.0.0.1:9/hook")
                mapping = FORMS.replace('id = "form-desk"', f'id = "{town}"')
                add = "INSERT INTO portals (id, mapping, added_at) VALUES ($1, $2, now())"
                await tx.db.execute(add, town, mapping)
                deliveries.add_destination(tx, f"portal:{town}", "portal")
                await admin.issue_push_key(tx, town)
            new = subscriptions.NewCalendarSubscription()
            feeds = [await subscriptions.issue(tx, ADMIN, new, "") for _ in range(2)]
        [secret] = (await endpoints.endpoint(host, "rotated")).secrets
        await dumps.dump(env["MARKTPOORT_DATABASE_URL"], backup)
        async with host.db.transaction() as tx:
            await senders.register(tx, sender("rotated", types=["change"]))
            await senders.remove(tx, "moved", "Desk@example.org")
            await endpoints.rotate_secret(host, tx, "rotated", timedelta(0))
            await endpoints.set_url(host, tx, "moved", None)
            await admin.issue_push_key(tx, "rotated")
            await admin.remove(tx, "moved")
            await subscriptions.revoke(tx, ADMIN, feeds[1].id)
    return [feed.url.rpartition("/")[2].removesuffix(".ics") for feed in feeds], secret


def sender(customer, **more):
    return senders.MailSender(customer=customer, address="desk@example.org", **more)


async def test_no_sender_webhook_subscription_or_push_key_returns(env, tmp_path):
    (stays, revoked), secret = await back_up_and_end_other_access(
        env := env | LOCAL, tmp_path / "d"
    )
    await dumps.load(env["MARKTPOORT_DATABASE_URL"], tmp_path / "d", replace=True)
    async with build(env).opened() as host:
        tasks, pool = dict((await reconcile(host)).tasks), host.db.pool
        rights = await senders.rights_of(pool, "desk@example.org")
        assert rights == {"stays": sender("stays").types, "rotated": ["change"]}
        paused = {each.name for each in await manage.destinations(pool) if each.paused}
        assert paused == {"webhook:rotated", "webhook:moved"}
        assert secret not in (await endpoints.endpoint(host, "rotated")).secrets
        assert tasks["Customers whose webhook is paused for its secret: 1"].endswith("rotated")
        assert tasks["Customers whose webhook is paused for its address: 1"].endswith("moved")
        assert tasks["Portals whose push key has ended: 1"].endswith("rotated")
        found = [await portals.find(pool, town) for town in TOWNS]
        assert [each and bool(each.push_key) for each in found] == [True, False, None]
        assert await subscriptions.holder(pool, stays)
        with pytest.raises(NotFound):
            await subscriptions.holder(pool, revoked)


async def test_where_nothing_remembers_other_access_is_held_until_its_task_is_closed(env, tmp_path):
    (stays, _), _ = await back_up_and_end_other_access(env := env | LOCAL, tmp_path / "d")
    async with build(env).opened() as host:
        await host.db.pool.execute("DELETE FROM revocations")
    await dumps.load(env["MARKTPOORT_DATABASE_URL"], tmp_path / "d", replace=True)
    async with build(env).opened() as host:
        tasks, pool = dict((await reconcile(host)).tasks), host.db.pool
        held = tasks["Mail senders, webhooks, subscriptions and portals that are held: 11"]
        assert "mail-sender:moved desk@example.org" in held
        async with host.db.transaction() as tx:
            await users.confirm(tx, "boss")
        assert await senders.rights_of(pool, "desk@example.org") == {}
        with pytest.raises(NotFound):
            await subscriptions.holder(pool, stays)
        async with host.db.transaction() as tx:
            await close_task(tx, "restore", "access")
        assert len(await senders.rights_of(pool, "desk@example.org")) == 3
        assert await subscriptions.holder(pool, stays)
