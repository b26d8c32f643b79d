"""The checker's part for billing, as pure functions. Each gives a line for every violation."""

from collections import Counter
from collections.abc import Iterator

from gateway.simulation.fault_run.accounts import Accounts
from gateway.simulation.fault_run.ledger import BILLED, Ledger


def findings(ledger: Ledger, view: Accounts) -> list[str]:
    return [*quarter_hours_once(ledger, view), *numbers_once(view)]


def quarter_hours_once(ledger: Ledger, view: Accounts) -> Iterator[str]:
    by_version = sorted(ledger.deliveries, key=lambda day: day.version)
    right = {(day.connection, day.day): day.values for day in by_version}
    for key in sorted(right.keys() | view.meter_days.keys()):
        if right.get(key) != view.meter_days.get(key):
            yield f"{key[0]}: the values of {key[1]} are not those of its newest version"
    used, billed = Counter[str](), Counter[str]()
    for (connection, _), values in right.items():
        used[connection] += sum(values)
    for bill in view.bills:
        billed.update(bill.wh)
    for connection in sorted(used.keys() | billed.keys()):
        if used[connection] != billed[connection]:
            yield f"{connection}: used {used[connection]} Wh, billed {billed[connection]} Wh"


def numbers_once(view: Accounts) -> Iterator[str]:
    listed = Counter(bill.number for bill in view.bills)
    published = Counter(number for _, number in set(view.published_bills))
    mailed = Counter(word for _, subject in set(view.mails) for word in subject.split())
    highest = max((int(number[5:]) for number in listed | published), default=0)
    for number in (f"{BILLED[0].year}-{n + 1:07}" for n in range(highest)):
        counts = listed[number], published[number], mailed[number]
        if counts != (1, 1, 1):
            yield "invoice {}: listed {}, published {} and mailed {} times".format(number, *counts)
