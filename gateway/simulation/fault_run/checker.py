"""The properties, as pure functions. Each gives a line for every violation."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

from gateway.simulation.fault_run import auditor, registers
from gateway.simulation.fault_run.markets import Message
from gateway.simulation.fault_run.observations import Case, Replay, Status, Told, View, orders_of
from gateway.simulation.fault_run.registers import grouped
from gateway.simulation.fault_run.stories import Request

_NOTICE = "NoticeEOS"
"""The announcement that goes before the end of a supply. It switches nothing."""

_NOT_KNOWN = ("unknown-outcome", "market-silent")
_CLOSED = {"completed", "withdrawn"}


def findings(told: Told, view: View, replay: Replay | None = None) -> dict[str, list[str]]:
    return {
        "outcomes": [
            *nothing_refused(told, view),
            *each_request_once(told, view),
            *lone_outcomes(told, view),
            *actions_hold(told, view),
            *nothing_stuck(view),
        ],
        "parties": [
            *no_second_switch(told, view),
            *every_status_in_order(view),
            *supplier_has_what_is_done(told, view),
        ],
        "registers": list(registers.findings(told, view)),
        "once": list(deadlines_once(view)),
        "billing": auditor.findings(told.ledger, view.accounts),
        "replay": list(replay_changes_nothing(view, replay)) if replay else [],
    }


def nothing_refused(told: Told, view: View) -> Iterator[str]:
    yield from told.surprises
    yield from (f"a valid message became a dead letter: {why}" for why in view.dead_letters)


def each_request_once(told: Told, view: View) -> Iterator[str]:
    """A request may join a mutation that was there, and an action may make a linked one."""
    listed = {(case.connection, origin) for case in view.cases for origin in case.origins}
    for origin, request in told.asked.items():
        if (request.connection, origin) not in listed and origin not in told.taken_back:
            yield f"{request.connection}: {origin.reference} by {origin.channel} is lost"
    ids, begun = {case.id for case in view.cases}, Counter[object]()
    for case in view.cases:
        if case.follows in ids:
            continue
        origin = case.origins[0]
        begun[origin] += origin.reference is not None
        if (asked := told.asked.get(origin) or told.requests.get(case.connection)) is None:
            yield f"{case.connection}: has a mutation that nobody asked for"
        elif begun[origin] > 1 + told.edits[origin]:
            yield f"{case.connection}: one request became several mutations"
        elif not _is_as_asked(case, asked, told.corrected.get(case.connection, ())):
            yield f"{case.connection}: {case.customer}'s {case.type} of {case.day} is not as asked"


def _is_as_asked(case: Case, asked: Request, corrections: Iterable[date]) -> bool:
    same = all(getattr(case, n) == getattr(asked, n) for n in ("customer", "connection", "type"))
    return same and case.day in (asked.day, *corrections)


def lone_outcomes(told: Told, view: View) -> Iterator[str]:
    """A request that is alone on its connection has just one right outcome."""
    cases = grouped(view.cases, lambda case: case.connection)
    for connection in sorted(told.acknowledged.keys() - cases.keys()):
        yield f"{connection}: acknowledged, and lost"
    reached = {one.connection: one for one in view.market if one.process != _NOTICE}
    histories = _first_arrivals(view.register)
    for connection in sorted(told.requests.keys() & cases.keys()):
        request, (case, *others) = told.requests[connection], cases[connection]
        outcomes = {s.status for s in histories[case.id]} & {"completed", "rejected"}
        codes = [
            view.portal.get(origin.reference or "")
            for origin in case.origins
            if origin.channel.startswith("portal")
        ]
        if others or told.acknowledged.get(connection, set()) - {case.id}:
            yield f"{connection}: one request became several mutations"
        elif outcomes - {case.status}:
            yield f"{connection}: is {case.status}, and was also {min(outcomes - {case.status})}"
        elif case.status not in (right := _may_be(request, reached.get(connection))):
            yield f"{connection}: is {case.status}, and should be {' or '.join(right)}"
        elif case.is_held and case.reason not in _NOT_KNOWN:
            yield f"{connection}: needs attention for {case.reason}"
        elif codes and codes != [view.portal_codes[case.status]]:
            yield f"{connection}: is {case.status}, and the portal last heard {codes[0]}"


def _may_be(request: Request, message: Message | None) -> tuple[str, ...]:
    """A mutation may stay open only where the gateway cannot know what the market did."""
    if message is None or (request.fate == "unanswered" and message.market != "edsn"):
        return ("needs-attention",)
    if request.fate in ("confirmed", "unanswered"):
        return ("completed",)  # EDSN's master data shows a switch whose answer never came
    # Only EDSN's answers can get lost.
    return ("rejected", "needs-attention") if message.market == "edsn" else ("rejected",)


def actions_hold(told: Told, view: View) -> Iterator[str]:
    heard = set(view.register)
    for answer in sorted(set(told.answers) - heard):
        yield f"{answer.mutation}: was answered as {answer.status}, which is not its history"
    for case in view.cases:
        # Staff can let it stand, and so does a customer who corrects its date back.
        is_back = case.day in told.corrected.get(case.connection, ())
        called_off = is_back or case.id in told.resubmitted
        stands = case.status != "withdrawn" and (case.is_held, case.reason) != (True, "withdrawal")
        if case.id in told.withdrawn and stands and not called_off:
            yield f"{case.connection}: its withdrawal was acknowledged, and it is {case.status}"


def nothing_stuck(view: View) -> Iterator[str]:
    """Every party's term is over, so what is open waits for a person, or for a day to come."""
    held = {case.connection for case in view.cases if case.is_held}
    in_doubt = {c.connection for c in view.cases if c.reason in ("unknown-outcome", "withdrawal")}
    for case in view.cases:
        has_a_day = case.scheduled_for is not None and case.scheduled_for > view.today
        is_in_turn = case.reason == "in-turn" and case.connection in held
        is_queued = (case.status, case.waiting_for) == ("accepted", "market")
        is_behind = is_in_turn or (is_queued and case.connection in in_doubt)
        is_owned = case.is_held or case.status == "rejected" or has_a_day or is_behind
        if not (case.status in _CLOSED or is_owned):
            yield f"{case.connection}: its {case.type} is {case.status}, and nobody has it in hand"


def no_second_switch(told: Told, view: View) -> Iterator[str]:
    """Each attempt goes once. Only a person can cause a second attempt."""
    orders = {order for case in view.cases for order in orders_of(case.id, case.attempt)}
    sent = Counter(
        one._replace(order=None) if one.connection in told.requests else one for one in view.market
    )
    for message, count in sent.items():
        if count > 1:
            yield f"{message.connection}: the market received {message.process} {count} times"
    for switch in view.switches:
        if switch.order not in orders:
            yield f"{switch.connection}: the market carried out an order of no mutation"


def supplier_has_what_is_done(told: Told, view: View) -> Iterator[str]:
    standing = {change.id: not change.reversed for change in view.supplier}
    for case in view.cases:
        has_it = standing.get(case.id, case.id in told.by_hand and case.status == "completed")
        if has_it != (case.status == "completed") and not case.is_held:
            what = f"its {case.type} is {case.status}"
            yield f"{case.connection}: {what}, which the supplier's system does not bear out"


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
        if "withdrawn" in [s.status for s in heard[case.id]] and case.status != "withdrawn":
            yield f"{case.connection}: was withdrawn, and is {case.status}"


def _first_arrivals(statuses: Iterable[Status]) -> defaultdict[str, list[Status]]:
    by_mutation = defaultdict(list)
    for status in dict.fromkeys(statuses):
        by_mutation[status.mutation].append(status)
    return by_mutation


def deadlines_once(view: View) -> Iterator[str]:
    fired = Counter((firing.mutation, firing.event) for firing in set(view.firings))
    were_closed = {status.mutation for status in view.register if status.status in _CLOSED}
    for case in view.cases:
        if (warnings := fired[case.id, "warning"]) > 1:
            yield f"{case.connection}: its deadline warned {warnings} times"
        due = _breaches_due(case, view.today, was_closed=case.id in were_closed)
        if (breaches := fired[case.id, "breach"]) not in due:
            yield f"{case.connection}: {case.status}, due {case.due_date}, {breaches} breaches"


def _breaches_due(case: Case, today: date, *, was_closed: bool) -> tuple[int, ...]:
    if case.status == "scheduled" and case.changed_on <= case.due_date:
        return (0,)  # it has met its term
    if not was_closed:
        return (1,) if today > case.due_date else (0,)
    # One that is late may be closed in the moment before its breach would fire.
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
