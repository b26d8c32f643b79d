from functools import partial

import pytest

from gateway.runtime.errors import each_in_turn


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
