"""What a request meets before its route: sign-in, and a database that does not answer."""

import asyncio
from contextlib import asynccontextmanager, suppress
from urllib.parse import urlsplit

import httpx
import pytest

from gateway.app import build
from gateway.customers.access import keys
from gateway.runtime import database
from gateway.runtime.bus import DirectBus
from gateway.runtime.loops import keep_running
from gateway.runtime.pulse import keep_pulse
from gateway.runtime.service import Service
from gateway.runtime.web import build_app
from gateway.standalone import free_port
from tests.conftest import eventually


def client_of(host, key=None):
    transport = httpx.ASGITransport(build_app(host, DirectBus([])))
    headers = {"authorization": f"Bearer {key}"} if key else {}
    return httpx.AsyncClient(transport=transport, base_url="http://gateway", headers=headers)


async def key_for(host, **grant):
    async with host.db.transaction() as tx:
        return (await keys.issue(tx, keys.NewKey(**grant))).api_key


@pytest.mark.parametrize("key", [None, "mp_wrong"])
async def test_no_route_that_needs_a_key_reads_a_strangers_body(host, key):
    read, refused = [], []

    async def body(path):
        read.append(path)
        yield b"{}"

    async with client_of(host, key) as client:
        for path in ("/v1/mutations", "/v1/users", "/v1/imports", "/console/sign-out"):
            for kind in ("application/json", "multipart/form-data; boundary=x"):
                answer = await client.post(path, content=body(path), headers={"content-type": kind})
                refused.append(answer.status_code)
    assert (set(refused), read) == ({401}, [])


async def test_a_form_that_anybody_may_send_is_small(host):
    async with client_of(host) as client:
        answer = await client.post("/console/sign-in", data={"name": "x" * 70_000, "password": "x"})
    assert answer.status_code == 413


@pytest.mark.parametrize("header", ["X-Forwarded-For", "Forwarded", "X-Real-IP", "Via"])
async def test_a_forwarded_request_for_the_metrics_needs_a_key(host, header):
    key = await key_for(host, role="operator")
    async with client_of(host) as client:
        forwarded = {header: "192.0.2.1"}
        assert (await client.get("/metrics", headers=forwarded)).status_code == 401
        assert (await client.get("/metrics")).status_code == 200
        signed = forwarded | {"authorization": f"Bearer {key}"}
        assert (await client.get("/metrics", headers=signed)).status_code == 200


async def test_a_published_gateway_gives_its_metrics_without_a_key_only_on_their_own_port(
    env, host
):
    port, private = free_port(), free_port()
    published = {"URL": "https://marktpoort.example.org", "PORT": port, "METRICS_PORT": private}
    env = env | {f"MARKTPOORT_{name}": str(value) for name, value in published.items()}
    signed = {"authorization": f"Bearer {await key_for(host, role='operator')}"}
    async with (
        build(env).opened() as other,
        Service(other, ["web"]).running(),
        httpx.AsyncClient(trust_env=False) as client,
    ):
        for to, headers, status in [
            (port, {}, 401),
            (port, {"host": f"127.0.0.1:{private}"}, 401),
            (port, signed, 200),
            (private, {}, 200),
            (private, {"via": "1.1 proxy"}, 401),
        ]:
            answer = await client.get(f"http://127.0.0.1:{to}/metrics", headers=headers)
            assert answer.status_code == status


@asynccontextmanager
async def behind_a_valve(url):
    """The database's address through a relay, which holds all bytes while its event is clear."""
    server, flowing, relays = urlsplit(url), asyncio.Event(), set()

    async def copy(reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                await flowing.wait()
                writer.write(data)
        writer.close()

    async def relay(reader, writer):
        relays.add(asyncio.current_task())
        answers, requests = await asyncio.open_connection(server.hostname, server.port)
        await asyncio.gather(copy(reader, requests), copy(answers, writer))

    flowing.set()
    async with await asyncio.start_server(relay, "127.0.0.1") as valve:
        address = f"127.0.0.1:{valve.sockets[0].getsockname()[1]}"
        user = server.netloc.rpartition("@")[0]
        yield server._replace(netloc=f"{user}@{address}").geturl(), flowing
        await asyncio.wait(relays)


async def test_a_frozen_database_gets_answers_in_time_and_work_resumes_after(env, monkeypatch):
    monkeypatch.setattr(database, "PATIENCE_SECONDS", 4)
    async with behind_a_valve(env["MARKTPOORT_DATABASE_URL"]) as (url, flowing):
        settings = {"MARKTPOORT_DATABASE_URL": url, "MARKTPOORT_DATABASE_POOL": "4"}
        async with (
            build(env | settings).opened() as host,
            client_of(host, await key_for(host, role="admin")) as client,
        ):

            async def works():
                return (await client.get("/v1/users")).status_code == 200

            beating = asyncio.create_task(keep_running("the pulse", lambda: keep_pulse(host.db)))
            assert await works()
            flowing.clear()
            try:
                async with asyncio.timeout(60):
                    metrics, *refused = await asyncio.gather(
                        client.get("/metrics"),
                        client.get("/readyz"),
                        client.post("/v1/users", json={}),
                        *(client.get("/v1/users") for _ in range(100)),
                    )
            finally:
                flowing.set()
            assert "marktpoort_database_up 0.0" in metrics.text
            assert {answer.status_code for answer in refused} == {503}
            await eventually(works)
            beating.cancel()
            await asyncio.wait([beating])
