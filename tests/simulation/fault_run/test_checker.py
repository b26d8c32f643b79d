"""Each property can fail: a sound record passes, and each way of spoiling it is named."""

from collections import Counter
from dataclasses import replace
from datetime import date
from typing import get_args

import pytest

from gateway.simulation.fault_run import checker
from gateway.simulation.fault_run.accounts import Accounts
from gateway.simulation.fault_run.faults import KINDS, dealt
from gateway.simulation.fault_run.markets import Message
from gateway.simulation.fault_run.observations import (
    Case,
    Change,
    Firing,
    Origin,
    Period,
    Replay,
    Status,
    Told,
    View,
    orders_of,
)
from gateway.simulation.fault_run.plan import plan
from gateway.simulation.fault_run.stories import EFFECTIVE, Act, Channel, Request
from gateway.simulation.sandbox.switches import Switch

DUE, TODAY, JULY = date(2027, 6, 14), date(2027, 6, 17), date(2027, 7, 1)


def case(name, connection, status, sequence, customer="noord", channel="api", **more):
    origins = (Origin(channel, name),)
    made = Case(name, connection, status, sequence, None, DUE, date(2027, 6, 7), customer, origins)
    return made._replace(**more)


def switch(of, name=None):
    return Switch(of.connection, orders_of(of.id, 1)[0], of.day, name)


def sent(of, process="MoveIn", market="edsn"):
    return Message(market, of.connection, process, orders_of(of.id, 1)[0])


def change(of, **more):
    return Change(of.id, of.connection, of.customer, of.type, of.day, **more)


def held(of, reason):
    return of._replace(status="needs-attention", reason=reason)


DONE = case("a", "A", "completed", 3, channel="portal:case-system", type="deregister")
REFUSED = case("b", "B", "rejected", 2, reason="201")
A1, A2, A3 = (Status("a", *s) for s in enumerate(("received", "accepted", "completed"), 1))
B1, B2 = Status("b", 1, "received"), Status("b", 2, "rejected")
BREACH = Firing("m1", "b", "breach")
# The story of S: it passes from noord to zuid, whose own end is withdrawn.
IN, OUT = case("i", "S", "completed", 1), case("o", "S", "completed", 1, type="move-out", day=JULY)
NEXT = case("n", "S", "completed", 1, "zuid", "mail", day=JULY)
GONE = case("g", "S", "withdrawn", 1, "zuid", type="move-out", day=date(2027, 7, 5))
STORY = [IN, OUT, NEXT, GONE]
TOLD_OF = [Status(each.id, 1, each.status) for each in STORY]
CASES = [DONE, REFUSED, *STORY]

TOLD = Told(
    requests={
        "A": Request("noord", "A", "deregister"),
        "B": Request("noord", "B", fate="rejected"),
    },
    acknowledged={"A": {"a"}, "B": set()},
    asked={c.origins[0]: Request(c.customer, "S", c.type, day=c.day) for c in STORY},
    answers=[A1],
    withdrawn={"g"},
)
# What may come more than once does so here.
VIEW = View(
    today=TODAY,
    cases=CASES,
    published=[A1, A2, A1, A2, A3, B1, B2, *TOLD_OF],
    register=[A1, B1, A2, A3, A2, B2, *TOLD_OF],
    heard=[(each.customer, each) for each in CASES],
    portal={"a": "AFGEROND"},
    portal_codes={"completed": "AFGEROND", "submitted": "BEZIG"},
    periods=[Period("S", "noord", EFFECTIVE, JULY), Period("S", "zuid", JULY, None)],
    market=[sent(DONE, "NoticeEOS"), sent(DONE, "EndOfSupply"), sent(REFUSED), *map(sent, STORY)],
    switches=[switch(DONE), switch(IN, "Noord"), switch(OUT), switch(NEXT, "Zuid")],
    supplier=[*map(change, [DONE, DONE, *STORY]), change(GONE, reversed=True)],
    to_be_told=[],
    firings=[BREACH, BREACH],
    accounts=Accounts(),
    dead_letters=[],
    tasks=[],
    audit={"a": ["received"]},
    topic_ends={"market-events": 4},
)


def having(*changed):
    """The API and the customers have these cases in place of those with their ids."""
    cases = list({each.id: each for each in (*CASES, *changed)}.values())
    return {"cases": cases, "heard": [(each.customer, each) for each in cases]}


def found(view=VIEW, told=TOLD, replay=None):
    findings = checker.findings(told, view, replay or Replay(9, view))
    return {name: "\n".join(lines) for name, lines in findings.items() if lines}


def test_a_sound_run_has_no_findings():
    assert found() == {}


@pytest.mark.parametrize(
    ("name", "spoilt", "words"),
    [
        ("outcomes", {"cases": [DONE]}, "B: acknowledged, and lost"),
        ("outcomes", {"cases": [IN, OUT, GONE]}, "S: n by mail is lost"),
        ("outcomes", having(DONE._replace(id="c")), "A: one request became several"),
        ("outcomes", {"cases": [DONE._replace(id="c"), REFUSED]}, "several mutations"),
        ("outcomes", having(IN._replace(id="c")), "S: one request became several"),
        ("outcomes", {"cases": [DONE._replace(connection="Z")]}, "nobody asked for"),
        ("outcomes", having(IN._replace(customer="oost")), "oost's move-in of 2027-06-16 is not"),
        ("outcomes", having(IN._replace(day=JULY)), "noord's move-in of 2027-07-01 is not as"),
        ("outcomes", {"register": [A1, A2._replace(status="rejected"), A3]}, "also rejected"),
        ("outcomes", {"market": VIEW.market[:1]}, "completed, and should be needs-attention"),
        (
            "outcomes",
            having(DONE._replace(status="submitted")) | {"register": [A1]},
            "is submitted, and should be completed",
        ),
        ("outcomes", having(held(REFUSED, "201")) | {"register": []}, "needs attention for 201"),
        (
            "outcomes",
            having(held(REFUSED, "market-silent"))
            | {"register": [], "market": [sent(REFUSED, market="utilmd")]},
            "B: is needs-attention, and should be rejected",
        ),
        ("outcomes", {"portal": {"a": "BEZIG"}}, "the portal last heard BEZIG"),
        ("outcomes", {"portal": {}}, "the portal last heard None"),
        ("outcomes", {"register": [A2, A3]}, "a: was answered as received"),
        ("outcomes", having(GONE._replace(status="completed")), "withdrawal was acknowledged"),
        ("outcomes", having(OUT._replace(status="submitted")), "nobody has it in hand"),
        ("outcomes", having(OUT._replace(status="received", reason="in-turn")), "nobody has it"),
        ("outcomes", having(OUT._replace(status="scheduled", scheduled_for=TODAY)), "nobody has"),
        ("outcomes", {"dead_letters": ["feedback: KeyError"]}, "dead letter"),
        ("parties", {"supplier": []}, "A: its deregister is completed, which the supplier"),
        ("parties", {"supplier": [change(REFUSED)]}, "is rejected, which the supplier"),
        ("parties", {"supplier": VIEW.supplier[:-1]}, "is withdrawn, which the supplier"),
        ("parties", {"market": [*VIEW.market, sent(IN)]}, "S: the market received MoveIn 2"),
        ("parties", {"market": [*VIEW.market, sent(REFUSED._replace(id="c"))]}, "B: the market"),
        ("parties", {"switches": [switch(IN._replace(id="c"))]}, "an order of no mutation"),
        ("parties", having(GONE._replace(status="completed")), "was withdrawn, and is completed"),
        ("registers", {"periods": []}, "S: the register has nobody, the market noord from"),
        (
            "registers",
            {"periods": [Period("S", "noord", EFFECTIVE, None)]},
            "the market noord from 2027-06-16 and zuid from 2027-07-01",
        ),
        (
            "registers",
            {"periods": [*VIEW.periods, Period("Z", "oost", JULY, None)]},
            "Z: the register has oost from 2027-07-01, the market nobody",
        ),
        (
            "registers",
            {"switches": [switch(IN, "Noord"), switch(NEXT, "Zuid"), switch(OUT)]},
            "the market noord from 2027-06-16 and nobody from 2027-07-01",
        ),
        ("registers", {"switches": [switch(IN, "Oost")]}, "the market oost from 2027-06-16"),
        ("registers", {"switches": [switch(GONE)]}, "is withdrawn, but stands in the market"),
        ("registers", {"switches": [switch(IN, "Noord")] * 2}, "carried it out 2 times"),
        ("registers", {"switches": VIEW.switches[1:]}, "A: its deregister of 2027-06-16 is comp"),
        ("registers", {"supplier": VIEW.supplier[:-1]}, "the supplier's system noord from"),
        ("registers", {"heard": [("noord", IN), ("zuid", NEXT)]}, "S: noord is supplied noord"),
        ("registers", {"heard": [("oost", IN)]}, "oost heard of another customer's mutation"),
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


@pytest.mark.parametrize(
    ("reason", "periods", "excused"),
    [
        ("unknown-outcome", VIEW.periods[:1], True),
        ("withdrawal", VIEW.periods, True),
        ("conflict", VIEW.periods[:1], False),
        ("unknown-outcome", [], False),
    ],
)
def test_a_held_mutation_excuses_only_its_own_difference(reason, periods, excused):
    view = replace(VIEW, **having(held(NEXT, reason)), periods=periods)
    assert ("registers" not in found(view)) == excused


def test_a_task_excuses_only_the_customer_that_it_is_about():
    unaware = replace(VIEW, heard=[("noord", IN), ("zuid", NEXT)])
    assert "registers" not in found(replace(unaware, to_be_told=[("S", "noord")]))
    assert "registers" in found(replace(unaware, to_be_told=[("S", "zuid")]))
    for heard in ([], [("noord", IN._replace(day=date(2027, 6, 20)))]):
        supplied_unasked = replace(VIEW, heard=[*heard, ("zuid", NEXT)])
        assert "registers" in found(replace(supplied_unasked, to_be_told=[("S", "noord")]))


def test_a_correction_excuses_only_a_date_that_was_stated():
    view = replace(VIEW, **having(IN._replace(day=JULY)))
    assert "outcomes" not in found(view, replace(TOLD, corrected={"S": {EFFECTIVE, JULY}}))
    assert "not as asked" in found(view, replace(TOLD, corrected={"S": {DUE}}))["outcomes"]


def test_an_answer_that_a_client_should_never_get_is_a_finding():
    assert found(told=replace(TOLD, surprises=["500"])) == {"outcomes": "500"}


@pytest.mark.parametrize(
    "change",
    [
        {"register": [*VIEW.register, A1]},
        {"cases": [DONE._replace(sequence=4), *CASES[1:]]},
        {"periods": VIEW.periods[1:]},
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


def test_a_plan_has_every_kind_of_story_channel_and_act():
    made = plan(7, 200)
    steps = [step for story in made.stories for step in story.steps]
    assert len(made.requests) + sum(len(story.requests) for story in made.stories) == 200
    assert sorted(Counter(story.kind for story in made.stories).values())[0] >= 4
    assert len({story.kind for story in made.stories}) == 10
    assert {step.channel for step in steps} == set(get_args(Channel))
    verbs = {step.what.verb for step in steps if isinstance(step.what, Act)}
    assert verbs >= {"withdraw", "correct", "reverse"}
    assert plan(8, 200).own_connection != made.own_connection
