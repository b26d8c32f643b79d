"""On real Kafka, with the gateway as its own process: nothing is lost, nothing is done twice."""

import asyncio
import json
from collections import Counter
from contextlib import asynccontextmanager
from datetime import timedelta

import httpx
import pytest
from aiokafka import AIOKafkaProducer

from contracts.calendars import local_day
from contracts.mutations import MutationRequested
from gateway.app import build
from gateway.operations.customers import NewCustomer, onboard
from gateway.runtime.deliveries import manage
from gateway.runtime.kafka_admin import Cluster
from gateway.simulation.benchmarks._rig import gateway_process
from gateway.simulation.sandbox.parties.edsn import Simulator
from gateway.simulation.sandbox.parties.register import Register
from gateway.simulation.sandbox.server import ALWAYS, Sandbox
from gateway.simulation.sandbox.stage import example_ean
from gateway.simulation.sandbox.town import Town
from gateway.standalone import Kafka, free_port
from tests.conftest import eventually


class World:
    """The outside of a gateway that runs as a process."""

    def __init__(self, env, sandbox, host, client, day):
        self.env, self.host, self.client, self.day = env, host, client, day
        self.edsn, self.register = sandbox[Simulator], sandbox[Register]
        self.acknowledged = []

    async def post(self, numbers):
        for number in numbers:
            body = {
                "type": "register",
                "connection": example_ean(number),
                "effective_date": self.day,
            }
            response = await self.client.post("/v1/mutations", json=body)
            assert response.status_code == 202
            self.acknowledged.append(response.json()["id"])

    def first_arrivals(self, mutation):
        told = [e["data"] for e in self.register.events("noord") if e["data"]["id"] == mutation]
        return list({data["sequence"]: data["status"] for data in told}.items())

    def last_heard(self):
        return Counter((self.first_arrivals(m) or [(0, None)])[-1][1] for m in self.acknowledged)

    async def all_completed(self):
        return self.last_heard() == {"completed": len(self.acknowledged)}

    def assert_nothing_lost_or_repeated(self):
        switches = Counter(message.connection for message in self.edsn.received())
        assert sorted(switches.values()) == [1] * len(self.acknowledged)
        for mutation in self.acknowledged:
            sequences = [sequence for sequence, _ in self.first_arrivals(mutation)]
            assert sequences == list(range(1, len(sequences) + 1))


@asynccontextmanager
async def outside(env, directory):
    async with Sandbox(directory / "sandbox", ALWAYS).running() as sandbox:
        env = env | sandbox.env() | {"MARKTPOORT_PORT": str(free_port())}
        async with build(env).opened() as host:
            async with host.db.transaction() as tx:
                new = NewCustomer(
                    id="noord", name="Noord", webhook=f"{sandbox[Register].url}/noord"
                )
                headers = {"authorization": f"Bearer {(await onboard(host, tx, new)).api_key}"}
            day = str(local_day(tx.now) + timedelta(days=14))
            url = host.settings.public_url
            async with httpx.AsyncClient(base_url=url, headers=headers, timeout=60) as client:
                yield World(env, sandbox, host, client, day)


async def test_killing_the_gateway_in_mid_flow(env, on_kafka, tmp_path):
    async with outside(env | on_kafka, tmp_path) as world:

        async def sent(count):
            return len(world.edsn.received()) >= count

        async def pause_market(paused):
            async with world.host.db.transaction() as tx:
                market = await tx.db.fetchval("SELECT name FROM destinations WHERE kind = 'market'")
                await manage.configure(tx, market, paused=paused)

        async with gateway_process(world.env) as gateway:
            await world.post(range(10))
            await eventually(world.all_completed)
            # The market acts on these but never answers, so the kill finds them `sending`.
            world.edsn.hold()
            world.edsn.mishandle("silent", times=8)
            await world.post(range(10, 18))
            await eventually(lambda: sent(18))
            # A call that the kill finds claimed but unsent would rightly wait for a person.
            await pause_market(True)
            world.register.delay(0.2)
            await world.post(range(18, 60))
            gateway.kill()
        assert not await world.all_completed()

        world.register.recover()
        await pause_market(False)
        async with gateway_process(world.env):
            await eventually(lambda: sent(60))
            world.edsn.release()
            await eventually(world.all_completed, 120)
        world.assert_nothing_lost_or_repeated()


@pytest.mark.usefixtures("kafka_server")
async def test_stopping_the_broker_during_intake(env, tmp_path):
    with Kafka(tmp_path / "kafka") as kafka:
        on_kafka = {
            "MARKTPOORT_BUS": "kafka",
            "MARKTPOORT_KAFKA": kafka.bootstrap,
            "MARKTPOORT_KAFKA_REPLICATION": "1",
            "MARKTPOORT_KAFKA_PARTITIONS": "1",
        }
        async with outside(env | on_kafka, tmp_path) as world, gateway_process(world.env):
            await world.post(range(5))
            await eventually(world.all_completed)
            await asyncio.gather(world.post(range(5, 25)), asyncio.to_thread(kafka.kill))
            await world.post(range(25, 45))
            assert (await world.client.get("/readyz")).status_code == 200
            assert "marktpoort_bus_up 0.0" in (await world.client.get("/metrics")).text
            assert not await world.all_completed()

            await asyncio.to_thread(kafka.start)
            await eventually(world.all_completed, 150)
            world.assert_nothing_lost_or_repeated()


async def test_broken_records_and_headers_in_a_batch(start_stage, on_kafka):
    stage = await start_stage(on_kafka)
    noord, operator = await Town.join(stage, "noord"), await stage.client("operator")

    def request(number, **changes):
        fields = {"customer": "noord", "type": "move-in", "effective_date": "2027-07-01"}
        return json.dumps(fields | {"connection": example_ean(number)} | changes).encode()

    broken = [b"{not json", b"\xff\x00", None, b"[" * 100_000, request(7, type="sale")]
    records = [
        (request(1), []),
        (request(2), [("ce_id", None), ("trace", b"\xff\xfe")]),
        *((value, []) for value in broken),
        (request(3, customer="zuid"), []),
        (request(4), [("ce_id", b"4\x00"), ("reply_to", b"elsewhere"), ("ce_time", b"never")]),
        (request(4), [("ce_id", b"4\x00")]),
        (request(5), [("ce_id", b"4\x00")]),
    ]
    cluster = Cluster(stage.host)
    async with AIOKafkaProducer(**cluster.client_options(), linger_ms=100) as producer:
        for value, headers in records:
            await producer.send(
                MutationRequested.topic.name(cluster.prefix), value, key=b"one", headers=headers
            )
    await stage.settle()

    mutations = (await noord.http.get("/v1/mutations")).json()
    assert {m["connection"]: (m["status"], m["due_date"]) for m in mutations} == {
        example_ean(number): ("completed", "2027-06-14") for number in (1, 2, 4, 5)
    }
    letters = (await operator.get("/v1/dead-letters")).json()
    kept = [(await operator.get(f"/v1/dead-letters/{x['id']}/bytes")).content for x in letters]
    assert sorted(kept) == sorted(
        [*(value or b"" for value in broken), request(3, customer="zuid")]
    )
    assert any("type: 'sale'" in letter["reason"] for letter in letters)

    [unknown] = [letter for letter in letters if "no customer 'zuid'" in letter["reason"]]
    replay = f"/v1/dead-letters/{unknown['id']}/replay"
    assert (await operator.post(replay)).status_code == 422
    zuid = await Town.join(stage, "zuid")
    await stage.at("2027-06-09 09:00")
    assert (await operator.post(replay)).status_code == 204
    assert (await operator.post(replay)).status_code == 409
    assert [m["due_date"] for m in (await zuid.http.get("/v1/mutations")).json()] == ["2027-06-14"]
