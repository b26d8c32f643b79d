"""The HTTP transport, against a server that answers exactly these bytes."""

import asyncio
from contextlib import AsyncExitStack

import httpx
import pytest

from adapters import http, http_line
from adapters.calls import cause_of
from adapters.http import ConnectionPool, default_tls, read_up_to

OK = b"HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok"
CHUNKED = b"HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n1\r\no\r\n1\r\nk\r\n"
HANG_UP = None


@pytest.fixture
async def talk():
    """Each answer is a list of parts. Gives a client, and the requests by connection."""
    async with AsyncExitStack() as running:

        async def start(*answers):
            left, heard = list(answers), []

            async def serve(reader, writer):
                heard.append(own := [])
                try:
                    while request := await reader.read(65536):
                        own.append(request)
                        for part in left.pop(0):
                            if part is HANG_UP:
                                return
                            writer.write(part)
                            await writer.drain()
                except ConnectionError:
                    pass
                finally:
                    writer.close()

            server = await asyncio.start_server(serve, "127.0.0.1")
            running.callback(server.close)
            url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
            client = httpx.AsyncClient(base_url=url, transport=ConnectionPool(default_tls()))
            return await running.enter_async_context(client), heard

        yield start


@pytest.mark.parametrize(
    ("answer", "connections"),
    [
        ([OK], 1),
        ([OK[:20], OK[20:]], 1),
        ([CHUNKED + b"0\r\ntrailer: x\r\n\r\n"], 1),
        ([b"HTTP/1.1 103 Early Hints\r\ncontent-length: 0\r\n\r\n", OK], 1),
        ([OK.replace(b"\r", b"")], 1),
        ([OK.replace(b"OK\r\n", b"OK\r\nfolded: a\r\n b\x01\r\n")], 1),
        ([CHUNKED.replace(b"1\r\n", b"1 \r\n") + b"0\r\n\r\n"], 1),
        ([CHUNKED.replace(b"OK\r\n", b"OK\r\ncontent-length: 2\r\n") + b"0\r\n\r\n"], 1),
        ([b"HTTP/1.0 200 OK\r\n\r\nok", HANG_UP], 2),
        ([OK.replace(b"OK\r\n", b"OK\r\nconnection: close\r\n")], 2),
        ([OK + b"HTTP/1.1 408 Timeout\r\ncontent-length: 0\r\n\r\n"], 2),
    ],
)
async def test_an_answer_is_read_and_only_a_clean_connection_is_used_again(
    talk, answer, connections
):
    client, heard = await talk(answer, [OK.replace(b"200", b"201")])
    first, second = [await client.post("/a b?c=é", content=b"body") for _ in range(2)]
    assert (first.status_code, first.text, second.status_code) == (200, "ok", 201)
    assert len(heard) == connections
    assert heard[0][0].startswith(b"POST /a%20b?c=%C3%A9 HTTP/1.1\r\n")
    assert heard[0][0].endswith(b"\r\n\r\nbody")


@pytest.mark.parametrize(
    "answer",
    [
        [HANG_UP],
        [OK[:-1], HANG_UP],
        [CHUNKED, HANG_UP],
        [b"220 mail.example.org\r\n"],
        [b"HTTP/1.1 200 OK\r\nlong: " + b"x" * 200_000],
        [b"HTTP/1.1 100 Continue\r\n\r\n" * 10_000],
    ],
)
async def test_a_broken_answer_is_an_error_and_the_request_is_not_repeated(talk, answer):
    client, heard = await talk(answer)
    with pytest.raises(httpx.RemoteProtocolError) as raised:
        await client.post("/")
    assert [len(requests) for requests in heard] == [1]
    cause = "the connection broke off" if HANG_UP in answer else "the answer cannot be read"
    assert cause_of(raised.value) == cause


async def test_a_plain_post_is_cut_at_its_limit_and_idle_connections_are_let_go(talk, monkeypatch):
    busy = b"HTTP/1.1 429 Slow\r\nRetry-After: 7\r\ncontent-length: 900\r\n\r\n" + b"x" * 9
    (one, heard), (other, _) = await talk([busy], [OK]), await talk([OK])
    url = one.base_url.join("/a?b")
    async with ConnectionPool(default_tls()) as pool:
        assert await pool.post(url, {"k": "v"}, b"body", 60, 3) == (429, "7", b"xxxx")
        assert await pool.post(url, {}, b"", 60, 3) == (200, None, b"ok")
        with pytest.raises(httpx.LocalProtocolError):
            await pool.post(url, {"k": "v\nl: w"}, b"", 60, 3)
        [[idle]] = pool._idle.values()
        for module in (http, http_line):
            monkeypatch.setattr(module, "IDLE_SECONDS", -1)
        await pool.post(other.base_url, {}, b"", 60, 3)
        assert idle.transport.is_closing()
    head = b"POST /a?b HTTP/1.1\r\nhost: %s\r\ncontent-length: 4\r\n" % url.netloc
    assert heard[0] == [head + b"k: v\r\n\r\nbody"]


async def test_large_bodies_silence_and_what_a_request_may_not_hold(talk):
    head = b"HTTP/1.1 200 OK\r\ncontent-length: 3000000\r\n\r\n"
    large = [head + bytes(3_000_000)]
    client, heard = await talk(large, large, [head], [], [OK])
    assert len((await client.get("/")).content) == 3_000_000
    async with client.stream("GET", "/") as response:
        assert len(await read_up_to(10, response)) == 11
    assert (await client.head("/")).content == b""
    with pytest.raises(httpx.ReadTimeout):
        await client.get("/", timeout=httpx.Timeout(60, read=0.01))
    with pytest.raises(httpx.LocalProtocolError):
        await client.get("/", headers={"name": "a\r\nanother: b"})
    assert (await client.get("/")).text == "ok"
    assert [len(requests) for requests in heard] == [2, 1, 1, 1]
