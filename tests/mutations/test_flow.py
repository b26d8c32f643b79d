"""A mutation's life, from a portal to the market and back."""

from datetime import date

import pytest

from gateway.simulation.sandbox.parties.edsn import Simulator
from gateway.simulation.sandbox.parties.supplier import Supplier
from gateway.simulation.sandbox.stage import example_ean
from gateway.simulation.sandbox.town import Town
from tests.mutations.conftest import EAN, OTHER_EAN, WHOLE_LIFE, periods


async def test_every_type_goes_through_the_market_and_is_told_in_order(start_stage, either_bus):
    stage = await start_stage(either_bus)
    noord = await Town.join(stage, "noord")
    processes = {
        "register": ["ChangeOfSupplier"],
        "deregister": ["NoticeEOS", "EndOfSupply"],
        "move-in": ["MoveIn"],
        "move-out": ["MoveOut"],
        "change": ["NameChange"],
    }
    await noord.report("move-in", example_ean(4), "2027-06-08")
    posted = [
        await noord.post(kind, example_ean(n), "2027-07-01", name="Sportbedrijf Noord")
        for n, kind in enumerate(processes)
    ]
    for mutation in posted:
        done = await noord.look(mutation)
        assert [(c["sequence"], c["status"]) for c in done["history"]] == [
            *enumerate(WHOLE_LIFE, 1)
        ]
        assert noord.told(mutation) == WHOLE_LIFE
        assert done["due_date"] == "2027-06-14"
        sent = stage.sandbox[Simulator].received(mutation["connection"])
        assert [
            message.process for message in sent if message.name != "Gemeente Noord"
        ] == processes[mutation["type"]]
    assert len(stage.sandbox[Supplier].changes()) == 6
    assert noord.mails() == []


async def test_what_needs_no_market_skips_it_and_is_dated_in_the_register(noord, edsn):
    await noord.report("move-in", EAN, "2027-06-15", cost_centre="4100")
    change = await noord.report("change", EAN, "2027-09-01", cost_centre="4200")
    heat = await noord.report("register", "HEAT-17", "2027-09-01")

    assert noord.told(change) == noord.told(heat) == ["received", "accepted", "completed"]
    assert len(edsn.received()) == 1
    timeline = (await noord.http.get(f"/v1/connections/{EAN}")).json()["periods"]
    assert [(p["start"], p["until"], p["attributes"]["cost_centre"]) for p in timeline] == [
        ("2027-06-15", "2027-09-01", "4100"),
        ("2027-09-01", None, "4200"),
    ]


async def test_only_the_suppliers_acknowledgement_completes_it(stage, noord, operator):
    stage.sandbox[Supplier].acknowledge_at_once(False)
    mutation = await noord.report("move-in", EAN, "2027-07-01")
    assert (mutation["status"], mutation["waiting_for"]) == ("confirmed", "supplier-system")

    answer = {"id": mutation["id"], "connection": EAN}
    await operator.post("/v1/supplier/acknowledgements", json=answer | {"error": "no such debtor"})
    assert (await noord.look(mutation))["reason"]["code"] == "supplier-refused"
    await noord.act(mutation, "resubmit", operator, reason="The debtor exists now")
    assert len(stage.sandbox[Supplier].changes()) == 2

    await operator.post("/v1/supplier/acknowledgements", json=answer)
    assert (await noord.look(mutation))["status"] == "completed"


async def test_a_past_date_is_never_moved_silently(noord, edsn):
    mutation = await noord.report("register", EAN, "2027-06-01")
    assert (mutation["status"], mutation["waiting_for"]) == ("needs-attention", "customer")
    assert "08-06-2027" in mutation["reason"]["remedy"]
    assert edsn.received() == []

    corrected = await noord.act(mutation, "correct", effective_date="2027-06-08", reason="Akkoord")
    assert corrected["status"] == "completed"


async def test_a_lost_answer_is_found_out_and_nothing_is_sent_twice(noord, edsn):
    edsn.mishandle("cut", EAN)
    mutation = await noord.report("register", EAN, "2027-07-01")
    assert mutation["status"] == "completed"
    assert len(edsn.received(EAN)) == 1


async def test_without_evidence_a_person_decides_whether_to_send_again(
    stage, noord, edsn, operator
):
    edsn.mishandle("fault", EAN)
    mutation = await noord.report("register", EAN, "2027-07-01")
    await stage.at("2027-06-08 09:00")
    assert (await noord.look(mutation))["reason"]["code"] == "unknown-outcome"

    done = await noord.act(mutation, "resubmit", operator, reason="EDSN has no trace of it")
    assert (done["status"], done["attempt"]) == ("completed", 2)


@pytest.mark.parametrize("early", [True, False], ids=["both were queued", "one was held"])
async def test_no_call_overtakes_one_that_is_sent_again(stage, noord, edsn, operator, early):
    if early:
        edsn.down()
    edsn.mishandle("fault", EAN)
    start = await noord.report("move-in", EAN, "2027-06-21")
    end = await noord.report("move-out", EAN, "2027-06-28")
    edsn.recover()
    await stage.at("2027-06-08 09:00")
    assert (await noord.look(start))["reason"]["code"] == "unknown-outcome"
    assert (await noord.look(end))["status"] == "accepted"

    await noord.act(start, "resubmit", operator, reason="EDSN has no trace of it")
    assert [(await noord.look(m))["status"] for m in (start, end)] == ["completed", "completed"]
    assert [message.process for message in edsn.received(EAN)][-2:] == ["MoveIn", "MoveOut"]


async def test_what_was_queued_behind_a_withdrawn_call_is_checked_again(stage, noord, edsn):
    await noord.report("move-in", EAN, "2027-06-14")
    edsn.down()
    end = await noord.report("move-out", EAN, "2027-06-21")
    start = await noord.report("move-in", EAN, "2027-06-28")
    await noord.act(end, "withdraw", reason="a slip")
    edsn.recover()
    await stage.at("2027-06-07 10:00")
    assert (await noord.look(start))["reason"]["code"] == "conflict"
    assert len(edsn.received(EAN)) == 1


async def test_a_market_that_is_down_is_tried_again(stage, noord, edsn):
    edsn.down()
    mutation = await noord.report("move-in", EAN, "2027-07-01")
    assert mutation["status"] == "accepted"
    edsn.recover()
    await stage.at("2027-06-07 10:00")
    assert (await noord.look(mutation))["status"] == "completed"


async def test_master_data_makes_up_for_lost_polled_replies(stage, noord, edsn, operator):
    await noord.report("move-in", OTHER_EAN, "2027-06-08")
    edsn.drop_reply()
    mutation = await noord.report("register", EAN, "2027-06-09")
    assert mutation["status"] == "submitted"
    edsn.drop_reply()
    edsn.lose(OTHER_EAN, date(2027, 6, 9))

    await stage.at("2027-06-09 09:00")
    assert (await noord.look(mutation))["status"] == "completed"
    assert await periods(operator, OTHER_EAN) == [("noord", "2027-06-08", "2027-06-09")]


@pytest.mark.parametrize(
    ("kind", "day", "code"),
    [
        ("move-in", "2027-06-25", "conflict"),
        ("register", "2027-06-10", "conflict"),
        ("move-out", "2027-06-10", "not-supplied"),
    ],
)
async def test_what_does_not_fit_the_timeline_goes_to_a_person(noord, edsn, kind, day, code):
    await noord.report("move-in", EAN, "2027-06-15")
    second = await noord.report(kind, EAN, day)
    assert (second["status"], second["reason"]["code"]) == ("needs-attention", code)
    assert len(edsn.received(EAN)) == 1


async def test_a_mass_deregistration_waits_for_a_person(start_stage):
    stage = await start_stage({"MARKTPOORT_MARKET_MASS_ENDING": "3"})
    noord = await Town.join(stage, "noord")
    for kind, day in (("register", "2027-06-08"), ("deregister", "2027-07-01")):
        batch = [
            {"type": kind, "connection": example_ean(n), "effective_date": day} for n in range(3)
        ]
        await noord.http.post("/v1/mutations/batch", json=batch)
        await stage.settle()
    held = (await noord.http.get("/v1/mutations?status=needs-attention")).json()
    assert [mutation["reason"]["code"] for mutation in held] == ["mass-ending"] * 3
    assert len(noord.mails()) == 1
