"""The quick reader and writer give what the models give."""

import json

import pytest

from contracts.metering import MeterData, MeterDay, Series, ValidatedDays, day_start
from gateway.market_data.metering import whole_days
from gateway.market_data.metering.intake import delivered
from gateway.market_data.metering.sorting import Supply, sort_out
from tests.market_data.metering.examples import (
    AUTUMN,
    DAY,
    EAN,
    MELO,
    ONE_DAY,
    SPRING,
    data,
    made,
    series,
)

DOCUMENT = {"sender": "kenter", "reference": "D 1", "source_time": made(3)}
USUAL = [
    data(series(list(range(96))), **DOCUMENT),
    data(series(7, SPRING), series(3, SPRING, 60, direction="feed-in"), source="file"),
    data(series(1, AUTUMN, 5, quality="M" * 300, end=day_start(AUTUMN + ONE_DAY, "electricity"))),
    data(series(9, DAY, 60, "gas", unit="m3"), connection=MELO, **DOCUMENT),
]
ODD = [
    *(None, True, 0, -1, 60, 15.0, 300_000, 2**32, 10**30, [], {}, [1] * 96, [1] * 92, [1] * 24),
    *("", " ", "x ", "\u00a0x", "é", "a\0", "a\tb", "\ufffe", "\ud800", "x" * 201, "15", f" {EAN}"),
    *("offtake", "feed-in", "gas", "m3", "market", "M" * 96, "S" * 96, "-" * 96, "20270601"),
    *("2027-06-01T00:00:00+02:00", "2027-06-01T00:15:00+02:00", "2027-06-01T00:00:00"),
    *("2027-06-02T00:00:00+02:00", "2027-10-31T00:00:00+02:00", "1989-06-01T00:00:00+02:00"),
]
SUPPLIES = {EAN: [Supply(DAY, AUTUMN, "electricity", True)]}


async def is_read_as_by_the_model(message):
    if quick := whole_days.read(message):
        model = MeterData.model_validate_json(message)
        assert whole_days.as_message(quick) == model
        ours, theirs = [
            await sort_out([delivered(each, made(4), "c")], SUPPLIES) for each in (quick, model)
        ]
        assert ours == theirs
    return bool(quick)


@pytest.mark.parametrize("usual", USUAL)
async def test_a_usual_message_and_every_change_to_it_come_out_the_same(usual):
    assert await is_read_as_by_the_model(usual.encoded())
    assert await is_read_as_by_the_model(usual.model_dump_json(exclude_defaults=True).encode())
    places = [(name,) for name in (*MeterData.model_fields, "other")]
    places += [("series", -1, name) for name in (*Series.model_fields, "other")]
    places += [("series", 0, "values", 20)]
    taken = 0
    for *path, last in places:
        for odd in ODD:
            part = message = json.loads(usual.encoded())
            for step in path:
                part = part[step]
            part[last] = odd
            taken += await is_read_as_by_the_model(json.dumps(message).encode())
    assert 20 < taken < 200
    for damaged in (usual.encoded()[:-1], usual.encoded().replace(b'":"', b'":"\xff', 1)):
        assert whole_days.read(damaged) is None


def test_validated_days_are_written_as_the_model_would():
    what = EAN, "gas", "offtake", "m3", DAY, 2, day_start(DAY, "gas"), 60
    days = [MeterDay(*what, [0, None, 2**31], "M-S"), MeterDay(*what, [1], None)]
    message = ValidatedDays(lane=3, days=days)
    assert message.encoded() == message.model_dump_json().encode()
