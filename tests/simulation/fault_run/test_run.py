"""The short form of the fault run, and two gateways that it must catch."""

import asyncio
import fcntl
import os
import signal
import sys
from dataclasses import replace
from typing import get_args

import pytest

from gateway.simulation.fault_run import summary
from gateway.simulation.fault_run.brokers import Brokers
from gateway.simulation.fault_run.faults import KINDS, Fault, dealt
from gateway.simulation.fault_run.ledger import Ledger
from gateway.simulation.fault_run.plan import Plan, Round, plan
from gateway.simulation.fault_run.run import Options, run, run_all
from gateway.simulation.fault_run.servers import keeping
from gateway.simulation.fault_run.stories import Channel
from gateway.standalone import Postgres
from tests.conftest import eventually

pytestmark = pytest.mark.timeout(900)

IN_CI = ("kill-gateway", "fail-over", "poison", "silent-parties")
"""Quick ones, for which one broker will do."""


def is_running(lock):
    """Every process of a server holds this lock."""
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    return False


@pytest.fixture(scope="module")
async def reports(kafka_server, tmp_path_factory):
    """Side by side, since each mostly waits for time-outs."""
    directory, brokers = tmp_path_factory.mktemp("faults"), Brokers(kafka_server)

    def sabotaged(name, small):
        options = Options(gateways=1, sabotage=name, grace_seconds=60 * (name == "inbox"))
        return run(small, directory / name, brokers, options)

    # With no other input, what the gateway dies with has no repeat that would make up for it.
    crash = Round([], Fault("crash-database-and-gateway", victim=0, moment=0))
    async with asyncio.TaskGroup() as group:
        whole = plan(1, 150, dealt(1, IN_CI))
        sound = group.create_task(run(whole, directory / "sound", brokers, Options(gateways=2)))
        inbox = group.create_task(sabotaged("inbox", replace(plan(1, 12), stories=[])))
        order = group.create_task(sabotaged("commit-order", Plan(1, [], [], Ledger(), [crash])))
    for path in directory.rglob("server.lock"):
        with path.open() as lock:
            assert not is_running(lock), path
    return {"sound": sound.result(), "inbox": inbox.result(), "commit-order": order.result()}


def test_nothing_is_lost_or_done_twice_under_faults(reports):
    report = reports["sound"]
    assert not any(report.findings.values()), report.findings
    assert set(report.findings) >= {"outcomes", "registers", "billing", "replay", "poison"}
    assert "stalls" in report.findings
    assert len([name for name in report.counts if name.startswith("story_")]) == 10
    assert all(report.counts[f"by_{channel}"] for channel in get_args(Channel))
    assert report.counts["messages_to_edsn"] and report.counts["messages_to_utilmd"]
    assert report.counts["withdraw_withdrawn"] and report.counts["staff_withdraw_withdrawal"]
    assert set(report.recovery_seconds) == set(IN_CI)
    assert report.counts["acknowledged"] > 150
    assert report.counts["quarter_hours"] == 3 * 31 * 96
    assert report.counts["credit_notes"] and report.counts["invoices_with_feed_in"]
    assert all(report.counts[name] for name in ("completed", "rejected", "breaches", "invoices"))
    assert summary.as_json([report])["passed"]


@pytest.mark.slow_judge
async def test_nor_under_the_other_faults(tmp_path):
    others = [kind for kind in KINDS if kind not in (*IN_CI, "upgrade")]
    [report] = await run_all([plan(2, 200, dealt(2, others))], Options(), tmp_path)
    assert not any(report.findings.values()), report.findings
    assert set(report.recovery_seconds) == set(others)


def test_a_broken_inbox_shows_in_the_replay_while_unique_keys_protect_the_parties(reports):
    findings = reports["inbox"].findings
    changed = {line.partition(":")[0] for line in findings["replay"]}
    assert changed >= {"audit", "topic_ends"}
    assert not changed & {"cases", "register", "market", "supplier", "bills", "meters"}
    assert findings["outcomes"] == findings["parties"] == findings["once"] == []


def test_offsets_that_are_committed_first_lose_an_acknowledged_mutation(reports):
    report = reports["commit-order"]
    assert any("acknowledged, and lost" in line for line in report.findings["outcomes"])
    assert "FAILS  every acknowledged mutation" in "\n".join(summary.as_lines([report]))


@pytest.mark.usefixtures("kafka_server")
async def test_ctrl_c_leaves_no_process_and_no_file(tmp_path):
    command = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "gateway", "faults", "--mutations=10"),
        env=os.environ | {"TMPDIR": str(tmp_path)},
    )

    async def starting():
        paths = [path for path in tmp_path.rglob("server.lock") if path.read_text()]
        return len(paths) >= 3 and [path.open() for path in paths]

    try:
        locks = await eventually(starting, 120)
    finally:
        command.send_signal(signal.SIGINT)
        status = await command.wait()
    assert status == 1
    for lock in locks:
        with lock:
            assert not is_running(lock)
    assert list(tmp_path.glob("marktpoort-*")) == []


async def test_a_server_that_one_run_revives_is_still_there_for_the_next(tmp_path):
    async with keeping() as of_all_runs:
        await of_all_runs.start(server := Postgres(tmp_path / "postgres"))
        async with keeping() as of_one_run:
            await of_one_run.kill(server)
            await of_one_run.revive(server)
        assert server.running
    assert not server.running
