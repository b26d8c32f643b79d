"""The properties, as pure functions. Each gives a line for every violation."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

from gateway.simulation.fault_run import auditor
from gateway.simulation.fault_run.observations import Case, Replay, Status, Told, View
from gateway.simulation.fault_run.plan import EFFECTIVE, Request

_NOTICE = "NoticeEOS"
"""The announcement that goes before the end of a supply. It switches nothing."""

_NOT_KNOWN = ("unknown-outcome", "market-silent")


def findings(told: Told, view: View, replay: Replay | None = None) -> dict[str, list[str]]:
    return {
        "outcomes": list(one_outcome_each(told, view)),
        "parties": [*no_second_switch(view), *every_status_in_order(view)],
        "once": list(deadlines_once(view)),
        "billing": auditor.findings(told.ledger, view.accounts),
        "replay": list(replay_changes_nothing(view, replay)) if replay else [],
    }


def one_outcome_each(told: Told, view: View) -> Iterator[str]:
    yield from told.surprises
    yield from (f"a valid message became a dead letter: {why}" for why in view.dead_letters)
    cases = defaultdict(list)
    for case in view.cases:
        cases[case.connection].append(case)
    for connection in sorted(told.acknowledged.keys() - cases.keys()):
        yield f"{connection}: acknowledged, and lost"
    switched = {connection for connection, process in view.market if process != _NOTICE}
    handed_over, histories = set(view.supplier), _first_arrivals(view.published)
    for connection, (case, *others) in cases.items():
        request = told.requests.get(connection)
        outcomes = {s.status for s in histories[case.id]} & {"completed", "rejected"}
        if request is None:
            yield f"{connection}: has a mutation that nobody asked for"
        elif others or told.acknowledged.get(connection, set()) - {case.id}:
            yield f"{connection}: one request became several mutations"
        elif outcomes - {case.status}:
            yield f"{connection}: is {case.status}, and was also {min(outcomes - {case.status})}"
        elif case.status not in (right := _may_be(request, connection in switched, view.today)):
            yield f"{connection}: is {case.status}, and should be {' or '.join(right)}"
        elif case.status == "needs-attention" and case.reason not in _NOT_KNOWN:
            yield f"{connection}: needs attention for {case.reason}"
        elif (case.status == "completed") != (case.id in handed_over):
            yield f"{connection}: is {case.status}, which the supplier's system does not bear out"


def _may_be(request: Request, reached_market: bool, today: date) -> tuple[str, ...]:
    """A mutation may stay open only where the gateway cannot know what the market did."""
    if not reached_market:
        return ("needs-attention",)
    if request.fate == "rejected":
        return "rejected", "needs-attention"
    if request.fate == "rejected-by-poll":
        return "rejected", "needs-attention", "submitted"
    # Once it has taken effect, the market's master data shows a switch whose answer was lost.
    return ("completed",) if today > EFFECTIVE else ("completed", "needs-attention", "submitted")


def no_second_switch(view: View) -> Iterator[str]:
    for (connection, process), count in Counter(view.market).items():
        if count > 1:
            yield f"{connection}: the market received {process} {count} times"


def every_status_in_order(view: View) -> Iterator[str]:
    published, heard = _first_arrivals(view.published), _first_arrivals(view.register)
    for case in view.cases:
        for where, statuses in (
            ("the topic", published[case.id]),
            ("the register", heard[case.id]),
        ):
            numbers = [status.sequence for status in statuses]
            if numbers != list(range(1, case.sequence + 1)):
                yield f"{case.connection}: {where} has statuses {numbers} of {case.sequence}"
            elif statuses != published[case.id] or statuses[-1].status != case.status:
                yield f"{case.connection}: {where} tells another story than the API"


def _first_arrivals(statuses: Iterable[Status]) -> defaultdict[str, list[Status]]:
    by_mutation = defaultdict(list)
    for status in dict.fromkeys(statuses):
        by_mutation[status.mutation].append(status)
    return by_mutation


def deadlines_once(view: View) -> Iterator[str]:
    fired = Counter((firing.mutation, firing.event) for firing in set(view.firings))
    for case in view.cases:
        if (warnings := fired[case.id, "warning"]) > 1:
            yield f"{case.connection}: its deadline warned {warnings} times"
        if (breaches := fired[case.id, "breach"]) not in _breaches_due(case, view.today):
            yield f"{case.connection}: {case.status}, due {case.due_date}, {breaches} breaches"


def _breaches_due(case: Case, today: date) -> tuple[int, ...]:
    if case.status != "completed":
        return (1,) if today > case.due_date else (0,)
    # One that is late may be completed in the moment before its breach would fire.
    return (0, 1) if case.changed_on > case.due_date else (0,)


def replay_changes_nothing(before: View, replay: Replay) -> Iterator[str]:
    if not replay.records:
        yield "nothing was replayed"
    parts, after = (vars(view) | vars(view.accounts) for view in (before, replay.after))
    for name, was in parts.items():
        now = after[name]
        if isinstance(was, dict):
            changed = [key for key in was | now if was.get(key) != now.get(key)]
        elif isinstance(was, list):
            old, new = Counter(map(str, was)), Counter(map(str, now))
            changed = list((new - old) + (old - new))
        else:
            continue
        if changed:
            yield f"{name}: {len(changed)} changed, such as {changed[0]}"
