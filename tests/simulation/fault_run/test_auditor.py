"""The checks of billing can fail: sound accounts pass, and each way of spoiling them is named."""

from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from random import Random

import pytest

from gateway.simulation.fault_run import auditor, reckoning
from gateway.simulation.fault_run.accounts import Accounts, Amounts, Bill, Entry, Mail
from gateway.simulation.fault_run.deliveries import Cancelled, MeterDay, standing
from gateway.simulation.fault_run.ledger import Contract, Ledger, Stay, Wave, ledger

DAY, NEXT = date(2027, 5, 1), date(2027, 5, 2)
PAYER = "M", "noord"
TAKEN, FED = ("M", "offtake", DAY), ("M", "feed-in", DAY)
ONE, TWO, THREE = (f"2027-000000{n}" for n in (1, 2, 3))


def amounts(text):
    return Amounts(*map(Decimal, text.split()))


A = MeterDay("M", DAY, 0, (100_000, 300_000))
WAVES = [
    Wave([A], [MeterDay("M", DAY, 0, (200_000, 0), "feed-in")]),
    Wave([replace(A, version=1, values=(200_000, 300_000))], []),
    Wave([Cancelled("M", "D"), replace(A, version=2)], [replace(A, values=(1, 1), document="D")]),
]
LEDGER = Ledger(
    [Contract("c", "difference", [Stay("panels", *PAYER, DAY, NEXT)], WAVES)],
    deliveries=[replace(A, version=-1, values=(9, 9))],
)
# 400 kWh at 0.103. Of 200 fed in, 100 come back at 0.103 and 100 at 0.071. The tax is 400 × 0.09
# less 520 / 365, and the VAT 21% of 58.38.
FIRST = Bill(ONE, "monthly", PAYER, amounts("400 200 41.20 -17.40 34.58 12.26"), Decimal("70.64"))
UP = Bill(TWO, "correction", PAYER, amounts("100 0 10.30 -3.20 9 3.38"), Decimal("19.48"), ONE)
DOWN = Bill(THREE, "correction", PAYER, Amounts(*(-part for part in UP.amounts)), -UP.total, TWO)
BILLS = [DOWN, UP, FIRST]
INVOICED = Entry(PAYER, "invoiced", 1, Decimal(400), Decimal(200))
# What may come more than once does so here.
PUBLISHED = [(f"p{bill.number}", bill.number, bill.total) for bill in [*BILLS, FIRST]]
MAILS = [Mail(b.number, "noord@example.org", f"Factuur {b.number}") for b in [*BILLS, FIRST]]
SOUND = Accounts(
    meters={TAKEN: A.values, FED: (200_000, 0)},
    bills=BILLS,
    published_bills=PUBLISHED,
    mails=MAILS,
    balance=[INVOICED],
    runs=[("released", 1), ("released", 0)],
)


def test_sound_accounts_have_no_findings():
    assert auditor.findings(LEDGER, SOUND) == []
    counts = SOUND.counts()
    assert (counts["invoices_correcting"], counts["credit_notes"], counts["invoices"]) == (2, 1, 3)


@pytest.mark.parametrize("name", Amounts._fields)
def test_each_amount_is_checked_to_the_cent(name):
    off = FIRST.amounts._replace(**{name: getattr(FIRST.amounts, name) + Decimal("0.01")})
    spoilt = replace(SOUND, bills=[DOWN, UP, FIRST._replace(amounts=off)])
    assert f" of {name}, and should be " in auditor.findings(LEDGER, spoilt)[0]


@pytest.mark.parametrize(
    ("spoilt", "words"),
    [
        ({"meters": {TAKEN: A.values}}, "M: the feed-in of 2027-05-01 is not"),
        ({"meters": SOUND.meters | {TAKEN: (100_000, None)}}, "the version that counts"),
        ({"meters": SOUND.meters | {TAKEN: (200_000, 300_000)}}, "the version that counts"),
        ({"meters": SOUND.meters | {TAKEN: (1, 1)}}, "the version that counts"),
        ({"bills": []}, "M of noord: billed 0 of offtake, and should be 400"),
        ({"bills": [UP, FIRST]}, "billed 500 of offtake"),
        ({"bills": [*BILLS, DOWN._replace(number="2027-0000004")]}, "billed 300 of offtake"),
        ({"bills": [FIRST._replace(payer=("M", "zuid"))]}, "M of zuid: billed 400 of offtake"),
        ({"bills": [FIRST._replace(total=Decimal(70))]}, "asks 70, and its lines 70.64"),
        ({"bills": [DOWN._replace(corrects=None), UP, FIRST]}, "corrects no earlier one"),
        ({"bills": [DOWN, UP._replace(corrects=THREE), FIRST]}, "corrects no earlier one"),
        ({"bills": [FIRST, FIRST._replace(number=TWO)]}, "bills the month of M of noord anew"),
        ({"bills": [DOWN, UP, FIRST._replace(state="undelivered")]}, f"{ONE}: is undelivered"),
        ({"bills": [DOWN, FIRST]}, f"{TWO}: listed 0"),
        ({"published_bills": PUBLISHED[1:]}, "published 0"),
        ({"published_bills": [*PUBLISHED, ("again", ONE, FIRST.total)]}, "published 2"),
        ({"published_bills": [*PUBLISHED[:2], ("p", ONE, Decimal(1))]}, "another total"),
        ({"mails": MAILS[1:]}, "mailed 0"),
        ({"mails": [*MAILS, MAILS[0]._replace(id="again")]}, "mailed 2"),
        ({"mails": [MAILS[0]._replace(to="zuid@example.org"), *MAILS[1:]]}, "mailed to zuid@"),
        ({"balance": []}, "the balance has 0 days, 0 taken and 0 fed in, not 1, 400 and 200"),
        ({"balance": [INVOICED, INVOICED]}, "the balance has 2 days"),
        ({"balance": [INVOICED._replace(feed_in=Decimal(0))]}, "400 taken and 0 fed in"),
        ({"balance": [INVOICED, INVOICED._replace(place="waiting")]}, "is waiting"),
        ({"balance": [INVOICED, INVOICED._replace(place="unexplained")]}, "is unexplained"),
        ({"runs": [("calculating", 0)]}, "a run is calculating"),
    ],
)
def test_a_violation_is_found(spoilt, words):
    assert words in "\n".join(auditor.findings(LEDGER, replace(SOUND, **spoilt)))


@pytest.mark.parametrize(
    ("kind", "owed"),
    [
        # 100 kWh at -20 + 7.50 and 300 kWh at 100 + 7.50 a MWh
        ("spot", "400 0 31.00 0 34.58 13.77"),
        # All of the 200 kWh is netted, since readings do not tell when it came.
        ("read", "400 200 41.20 -20.60 34.58 11.59"),
        # 41 a MWh is 0.400547 a m3.
        ("gas", "400 0 160.22 0 244.00 84.89"),
    ],
)
def test_what_is_owed(kind, owed):
    meters = SOUND.meters
    if kind != "spot":
        meters = {TAKEN: (5_000,), FED: (0,)}
        meters |= {("M", "offtake", NEXT): (405_000,), ("M", "feed-in", NEXT): (200_000,)}
    spot = {DAY: [-2_000, 10_000]}
    assert reckoning.owed(Stay(kind, *PAYER, DAY, NEXT), meters, spot) == amounts(owed)


def test_the_waves_of_a_seed_correct_the_month_and_then_undo_some_of_that():
    made = ledger(Random(3), 200)
    assert made == ledger(Random(3), 200) != ledger(Random(4), 200)
    [contract], sent, stood = made.contracts, list(made.deliveries), []
    for wave in contract.waves:
        sent += [*wave.deliveries, *wave.stragglers]
        stood.append(standing(sent))
    first, second, third = stood
    back = {place for place in first if first[place] == third[place] != second[place]}
    spot, _, panels, *_ = contract.stays
    eve = spot.until - timedelta(days=1)
    assert {(spot.connection, "offtake", day) for day in (eve, spot.until)} < back
    assert panels.connection in {connection for connection, *_ in back}  # by the cancellation
    assert any(first[place] != third[place] for place in first)
