import asyncio
from functools import partial

import pytest
from fastapi import FastAPI, Request

from gateway.runtime.errors import each_in_turn
from gateway.runtime.problems import answer_with_problems


@pytest.mark.parametrize(
    ("error", "expected"), [(KeyError("bug"), [1, 3]), (ConnectionResetError("outage"), [1])]
)
async def test_a_fault_holds_up_no_later_step_but_an_outage_does(error, expected):
    done = []

    async def step(number):
        if number == 2:
            raise error
        done.append(number)

    with pytest.raises(type(error)):
        await each_in_turn(partial(step, number) for number in (1, 2, 3))
    assert done == expected


async def test_a_client_that_hangs_up_in_its_request_is_no_server_error():
    answer_with_problems(app := FastAPI())

    @app.post("/")
    async def read(request: Request):
        await request.body()

    sent, scope = asyncio.Queue(), {"method": "POST", "path": "/", "query_string": b""}
    hung_up = partial(asyncio.sleep, 0, {"type": "http.disconnect"})
    await app(scope | {"type": "http", "headers": []}, hung_up, sent.put)
    assert sent.get_nowait()["status"] == 400
