"""Each property can fail: a sound record passes, and each way of spoiling it is named."""

from dataclasses import replace
from datetime import date

import pytest

from gateway.simulation.fault_run import checker
from gateway.simulation.fault_run.accounts import Accounts
from gateway.simulation.fault_run.faults import KINDS, dealt
from gateway.simulation.fault_run.observations import Case, Firing, Replay, Status, Told, View
from gateway.simulation.fault_run.plan import Request, plan

DUE, TODAY = date(2027, 6, 14), date(2027, 6, 17)
DONE = Case("a", "A", "completed", 3, None, DUE, date(2027, 6, 7))
REFUSED = Case("b", "B", "rejected", 2, "201", DUE, date(2027, 6, 7))
A1, A2, A3 = (Status("a", *s) for s in enumerate(("received", "accepted", "completed"), 1))
B1, B2 = Status("b", 1, "received"), Status("b", 2, "rejected")
BREACH = Firing("m1", "b", "breach")

TOLD = Told(
    requests={"A": Request("noord", "A"), "B": Request("noord", "B", fate="rejected")},
    acknowledged={"A": {"a"}, "B": set()},
)
# What may come more than once does so here.
VIEW = View(
    today=TODAY,
    cases=[DONE, REFUSED],
    published=[A1, A2, A1, A2, A3, B1, B2],
    register=[A1, B1, A2, A3, A2, B2],
    market=[("A", "NoticeEOS"), ("A", "EndOfSupply"), ("B", "MoveIn")],
    supplier=["a", "a"],
    firings=[BREACH, BREACH],
    accounts=Accounts(),
    dead_letters=[],
    tasks=[],
    audit={"a": ["received"]},
    topic_ends={"market-events": 4},
)


def found(view=VIEW, told=TOLD, replay=None):
    findings = checker.findings(told, view, replay or Replay(9, view))
    return {name: "\n".join(lines) for name, lines in findings.items() if lines}


def test_a_sound_run_has_no_findings():
    assert found() == {}


@pytest.mark.parametrize(
    ("name", "spoilt", "words"),
    [
        ("outcomes", {"cases": [DONE]}, "B: acknowledged, and lost"),
        ("outcomes", {"cases": [DONE, REFUSED, DONE._replace(id="c")]}, "several mutations"),
        ("outcomes", {"cases": [DONE._replace(id="c"), REFUSED]}, "several mutations"),
        ("outcomes", {"cases": [DONE._replace(connection="Z")]}, "nobody asked for"),
        ("outcomes", {"published": [A1, A2._replace(status="rejected"), A3]}, "also rejected"),
        ("outcomes", {"market": [("A", "NoticeEOS")]}, "completed, and should be needs-attention"),
        (
            "outcomes",
            {"cases": [DONE._replace(status="submitted")], "published": [A1]},
            "is submitted, and should be completed",
        ),
        (
            "outcomes",
            {"cases": [REFUSED._replace(status="needs-attention")], "published": []},
            "needs attention for 201",
        ),
        ("outcomes", {"supplier": []}, "A: is completed, which the supplier"),
        ("outcomes", {"supplier": ["a", "b"]}, "B: is rejected, which the supplier"),
        ("outcomes", {"dead_letters": ["feedback: KeyError"]}, "dead letter"),
        ("parties", {"market": [*VIEW.market, ("B", "MoveIn")]}, "received MoveIn 2 times"),
        ("parties", {"register": [A1, A3, A2, B1, B2]}, "register has statuses [1, 3, 2]"),
        ("parties", {"register": [A1, A2, B1, B2]}, "register has statuses [1, 2] of 3"),
        ("parties", {"register": [A1, A2._replace(status="x"), A3]}, "another story"),
        ("parties", {"published": [A1, A3, B1, B2]}, "topic has statuses [1, 3]"),
        ("once", {"firings": []}, "B: rejected, due 2027-06-14, 0 breaches"),
        ("once", {"firings": [BREACH, BREACH._replace(message="m2")]}, "2 breaches"),
        ("once", {"firings": [BREACH, Firing("m2", "a", "breach")]}, "A: completed"),
        ("once", {"today": DUE}, "B: rejected, due 2027-06-14, 1 breaches"),
        ("once", {"firings": [Firing(m, "a", "warning") for m in "xy"]}, "warned 2 times"),
    ],
)
def test_a_violation_is_found(name, spoilt, words):
    assert words in found(replace(VIEW, **spoilt))[name]


def test_an_answer_that_a_client_should_never_get_is_a_finding():
    assert found(told=replace(TOLD, surprises=["500"])) == {"outcomes": "500"}


@pytest.mark.parametrize(
    "change",
    [
        {"register": [*VIEW.register, A1]},
        {"cases": [DONE._replace(sequence=4), REFUSED]},
        {"audit": {"a": ["received", "received"]}},
        {"topic_ends": {"market-events": 5}},
        {"tasks": ["market 1"]},
    ],
)
def test_whatever_a_replay_changes_is_found(change):
    [part] = change
    assert found(replay=Replay(9, replace(VIEW, **change)))["replay"].startswith(f"{part}: ")


def test_what_a_replay_changes_in_the_accounts_is_found():
    after = replace(VIEW, accounts=Accounts(mails=[("<1>", "Factuur")]))
    assert found(replay=Replay(9, after))["replay"].startswith("mails: ")


def test_a_replay_of_nothing_proves_nothing():
    assert found(replay=Replay(0, VIEW)) == {"replay": "nothing was replayed"}


def test_a_seed_decides_a_plan_with_every_fault_and_with_repeats_out_of_order():
    made = plan(7, 200, dealt(7))
    assert made == plan(7, 200, dealt(7)) != plan(8, 200, dealt(8))
    assert sorted(round.fault.kind for round in made.rounds) == sorted(KINDS)
    sent = [item for round in made.rounds for item, _ in round.inputs]
    assert set(sent) == {*made.requests, *made.ledger.deliveries}
    assert len(sent) > len(set(sent))
    assert [item for item in dict.fromkeys(sent) if isinstance(item, Request)] != made.requests
