"""The checker's part for billing, as pure functions. Each gives a line for every violation."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from gateway.simulation.fault_run import reckoning
from gateway.simulation.fault_run.accounts import Accounts, Amounts, Bill, Entry, Payer, added
from gateway.simulation.fault_run.deliveries import standing
from gateway.simulation.fault_run.ledger import BILLED, Ledger


def findings(ledger: Ledger, accounts: Accounts) -> list[str]:
    meters = standing(ledger.everything())
    stays = {(s.connection, s.customer): s for each in ledger.contracts for s in each.stays}
    owed = {payer: reckoning.owed(stay, meters, ledger.spot) for payer, stay in stays.items()}
    days = {payer: (stay.until - stay.start).days for payer, stay in stays.items()}
    return [
        *(
            "{}: the {} of {} is not that of the version that counts".format(*place)
            for place in sorted(meters.keys() | accounts.meters.keys())
            if meters.get(place) != accounts.meters.get(place)
        ),
        *billed_once(owed, accounts.bills),
        *each_bill_is_sound(accounts.bills),
        *numbers_once(accounts),
        *balance_is_clean(owed, days, accounts.balance),
        *(f"a run is {state}" for state, _ in accounts.runs if state != "released"),
    ]


def billed_once(owed: Mapping[Payer, Amounts], bills: Sequence[Bill]) -> Iterator[str]:
    """Net over all invoices, corrections and credit notes."""
    billed = defaultdict(list)
    for bill in bills:
        billed[bill.payer].append(bill.amounts)
    for payer in sorted(owed.keys() | billed.keys()):
        amounts = Amounts._fields, owed.get(payer, Amounts()), added(billed[payer])
        for name, right, got in zip(*amounts, strict=True):
            if got != right:
                yield f"{_named(payer)}: billed {got} of {name}, and should be {right}"


def each_bill_is_sound(bills: Sequence[Bill]) -> Iterator[str]:
    earlier: dict[str, Payer] = {}
    for bill in sorted(bills):
        if bill.total != bill.amounts.total:
            yield f"invoice {bill.number}: asks {bill.total}, and its lines {bill.amounts.total}"
        if bill.corrects or bill.kind in ("correction", "cancellation"):
            if earlier.get(bill.corrects or "") != bill.payer:
                yield f"invoice {bill.number}: corrects no earlier one of {_named(bill.payer)}"
        elif bill.payer in earlier.values():
            yield f"invoice {bill.number}: bills the month of {_named(bill.payer)} anew"
        if bill.state not in ("received", "credited"):
            yield f"invoice {bill.number}: is {bill.state}"
        earlier[bill.number] = bill.payer


def numbers_once(accounts: Accounts) -> Iterator[str]:
    listed = Counter(bill.number for bill in accounts.bills)
    published = Counter(number for _, number, _ in set(accounts.published_bills))
    mailed = Counter(word for mail in set(accounts.mails) for word in mail.subject.split())
    highest = max((int(number[5:]) for number in listed | published), default=0)
    for number in (f"{BILLED[0].year}-{n + 1:07}" for n in range(highest)):
        counts = listed[number], published[number], mailed[number]
        if counts != (1, 1, 1):
            yield "invoice {}: listed {}, published {} and mailed {} times".format(number, *counts)
    totals = {number: total for _, number, total in accounts.published_bills}
    readers = {word: mail.to for mail in accounts.mails for word in mail.subject.split()}
    for bill in accounts.bills:
        if totals.get(bill.number, bill.total) != bill.total:
            yield f"invoice {bill.number}: was published with another total"
        if (to := readers.get(bill.number)) and to != f"{bill.payer[1]}@example.org":
            yield f"invoice {bill.number}: was mailed to {to}"


def balance_is_clean(
    owed: Mapping[Payer, Amounts], days: Mapping[Payer, int], balance: Sequence[Entry]
) -> Iterator[str]:
    """It has every day and kWh as invoiced, so an empty balance is not a clean one."""
    invoiced = defaultdict(list)
    for entry in balance:
        if entry.place == "invoiced":
            invoiced[entry.payer].append((entry.days, entry.offtake, entry.feed_in))
        else:
            yield f"{_named(entry.payer)}: is {entry.place} in the balance: {entry.reason}"
    for payer in sorted(owed.keys() | invoiced.keys()):
        right = days.get(payer, 0), *owed.get(payer, Amounts())[:2]
        got: tuple[object, ...] = tuple(map(sum, zip((0, 0, 0), *invoiced[payer], strict=True)))
        if got != right:
            text = "{}: the balance has {} days, {} taken and {} fed in, not {}, {} and {}"
            yield text.format(_named(payer), *got, *right)


def _named(payer: Payer) -> str:
    return " of ".join(payer)
