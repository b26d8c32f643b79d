"""The run's own parts: dealing, a link that is cut, and the verdicts on poison and stalls."""

import asyncio
import logging
from collections import Counter

from gateway.runtime import kafka_stalls
from gateway.runtime.logs import JsonFormatter
from gateway.simulation.fault_run import evidence, poison, summary
from gateway.simulation.fault_run.faults import KINDS, dealt
from gateway.simulation.fault_run.links import Link, cut
from gateway.simulation.fault_run.run import Report
from gateway.standalone import free_port
from gateway.standalone.ports import LOOPBACK


def test_seeds_in_a_row_get_every_kind_equally_often():
    hands = [dealt(seed, KINDS, 3) for seed in range(1, len(KINDS) + 1)]
    assert Counter(fault.kind for hand in hands for fault in hand) == dict.fromkeys(KINDS, 3)
    assert hands[0] == dealt(1, KINDS, 3) != hands[1]


async def test_a_link_that_is_cut_passes_nothing_and_delivers_it_late():
    heard = asyncio.Queue()

    async def listen(reader, writer):
        while line := await reader.readline():
            heard.put_nowait(line)
        heard.put_nowait("closed")
        writer.close()

    link = Link(free_port(), to=(port := free_port()))
    async with await asyncio.start_server(listen, LOOPBACK, port), link.serving():
        _, writer = await asyncio.open_connection(LOOPBACK, link.port)
        writer.write(b"before\n")
        assert await heard.get() == b"before\n"
        with cut([link]):
            writer.write(b"during\n")
            writer.close()
            for _ in range(100):
                await asyncio.sleep(0)
            assert heard.empty()
        assert [await heard.get(), await heard.get()] == [b"during\n", "closed"]


def test_poison_must_become_one_dead_letter_for_each_time_that_it_was_sent():
    sent = Counter({("meter-data", "null"): 2})
    letter = {"subject": "meter-data", "excerpt": "null", "consumer": "metering"}
    assert list(poison.findings(sent, [letter] * 2)) == []
    for count in (0, 1, 3):
        [finding] = poison.findings(sent, [letter] * count)
        assert finding.endswith(f"came 2 times, and made {count} dead letters")


def test_a_restart_by_the_watchdog_is_a_finding_that_the_summary_counts(tmp_path):
    entry = kafka_stalls.log.makeRecord(
        kafka_stalls.log.name,
        logging.ERROR,
        "",
        0,
        "feedback has lost its fetcher\nstate",
        (),
        None,
    )
    (tmp_path / "gateway-2").mkdir()
    (tmp_path / "gateway-2/server.log").write_text(f"no JSON\n{JsonFormatter().format(entry)}\n")
    [stall] = evidence.stalls(tmp_path)
    assert stall.startswith("gateway-2 at ") and stall.endswith("feedback has lost its fetcher")

    reports = [Report(1, recovery_seconds={"poison": [1]}), Report(2, findings={"stalls": [stall]})]
    whole = summary.as_json(reports)
    assert (whole["passed"], whole["failed_seeds"], whole["findings"]) == (
        False,
        [2],
        {"stalls": 1},
    )
    assert set(whole["left_out"]) == set(KINDS) - {"poison"}
    assert "An upgrade needs --upgrade-from." in summary.as_lines(reports)
