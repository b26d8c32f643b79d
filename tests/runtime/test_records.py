"""Whose word counts for the time of a record."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

from contracts.base import Topic
from gateway.runtime.kafka_salvage import Salvaged
from gateway.runtime.records import Record, from_kafka

INPUT, OUTPUT = Topic("in", "in", is_input=True), Topic("out", "out")
KEY = b"the gateway's"
APPENDED, CLAIMED = datetime(2026, 6, 1, tzinfo=UTC), datetime(2026, 1, 1, tzinfo=UTC)
SENT = Record("id", "in", b"{}", CLAIMED, "correlation")
SIGNATURE = SENT.headers(KEY)[-1]


def time_of(topic, headers, value=b"{}", stamped_by=1):
    raw = Salvaged("topic", 0, 0, int(APPENDED.timestamp() * 1000), value, headers)
    raw.timestamp_type = stamped_by
    return from_kafka(topic, raw, KEY).time


def test_the_gateways_own_time_outlasts_a_wait_in_the_outbox():
    assert time_of(INPUT, SENT.headers(KEY)) == time_of(OUTPUT, SENT.headers()) == CLAIMED


@pytest.mark.parametrize(
    ("headers", "value"),
    [
        (SENT.headers(), b"{}"),
        (SENT.headers(b"another key"), b"{}"),
        (SENT.headers(KEY), b'{"another": "message"}'),
        ([*replace(SENT, time=CLAIMED.replace(year=2020)).headers(), SIGNATURE], b"{}"),
        ([*SENT.headers(), ("ce_signature", "é".encode())], b"{}"),
    ],
)
def test_on_an_input_topic_no_producer_can_backdate_a_record(headers, value):
    assert time_of(INPUT, headers, value) == APPENDED


def test_a_timestamp_that_the_producer_set_is_not_believed():
    before = datetime.now(UTC)
    assert before <= time_of(INPUT, [], stamped_by=0) <= datetime.now(UTC)
    assert time_of(INPUT, SENT.headers(KEY), stamped_by=0) == CLAIMED


def test_a_time_that_no_page_can_show_is_not_believed():
    assert time_of(OUTPUT, replace(SENT, time=CLAIMED.replace(year=1)).headers()) == APPENDED
