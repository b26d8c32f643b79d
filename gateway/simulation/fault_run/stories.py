"""What customers ask: one request, or a story of several requests and acts on one connection."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from itertools import count
from random import Random
from typing import Literal, NamedTuple, TypeVar

from contracts.identifiers import malo_check_digit
from contracts.mutations import MutationType
from gateway.simulation.sandbox.stage import example_ean

T = TypeVar("T")

Fate = Literal["confirmed", "rejected", "rejected-by-poll", "unanswered"]
Channel = Literal["http", "topic", "file", "mail", "portal"]
Staff = Literal["undoes", "lets-stand", "absent"]

TOWNS = ("noord", "oost", "zuid")
EFFECTIVE = date(2027, 6, 16)
_NEAR = EFFECTIVE, date(2027, 6, 21), date(2027, 6, 28), date(2027, 7, 1)
"""Both markets take these at once."""
_SOON, _FAR = date(2027, 7, 12), date(2027, 11, 1)
"""EDSN takes the first once the clock has moved, and no market takes the second."""

_CHANNELS: dict[Channel, int] = {"http": 36, "topic": 34, "file": 10, "mail": 8, "portal": 12}
_STAFF: dict[Staff, int] = {"undoes": 6, "lets-stand": 1, "absent": 1}
_GERMAN = 0.3
REPEATED = 0.15


@dataclass(frozen=True)
class Request:
    customer: str
    connection: str
    type: MutationType = "move-in"
    fate: Fate = "confirmed"
    """What the market will do with it."""
    days_old: int = 0
    """Received so long ago that its deadline warns or passes while the faults go on."""
    day: date = EFFECTIVE
    reference: str | None = None
    cost_centre: str | None = None


class Act(NamedTuple):
    """On the latest mutation that came of a request."""

    verb: Literal["withdraw", "correct", "reverse", "resubmit"]
    on: Request
    day: date | None = None
    connection: str | None = None


class Step(NamedTuple):
    what: Request | Act
    channel: Channel
    waits: bool
    """Until the steps before it have run their course. Otherwise it races them."""


@dataclass(frozen=True)
class Story:
    kind: str
    connection: str
    fate: Fate
    """Of its first order. An `unanswered` connection gets no answers until the clock has moved."""
    steps: list[Step]
    staff: Staff
    """What staff do with a withdrawal that came too late. If absent, they settle nothing here."""

    @property
    def requests(self) -> set[Request]:
        return {step.what for step in self.steps if isinstance(step.what, Request)}


def weighted(random: Random, weights: dict[T, int]) -> T:
    return random.choices(list(weights), list(weights.values()))[0]


def some_connection(random: Random, number: int) -> str:
    malo = f"5{number:09}"
    return malo + malo_check_digit(malo) if random.random() < _GERMAN else example_ean(number)


def some_channel(random: Random, request: Request) -> Channel:
    """Mail and the portal date a request themselves, and the portal has no cost centre."""
    while True:
        channel = weighted(random, _CHANNELS)
        cannot = request.days_old or (request.cost_centre and channel == "portal")
        if channel in ("http", "topic") or not cannot:
            return channel


class _Script:
    def __init__(self, random: Random, number: int) -> None:
        self.random, self.number = random, number
        self.connection = some_connection(random, number)
        self.first, self.second = random.sample(TOWNS, 2)
        self.early, self.late = sorted(random.sample(_NEAR, 2))
        self.fate: Fate = "confirmed"
        self.steps: list[Step] = []
        self._references = (f"S-{number}-{n}" for n in count(1))

    def maybe(self, chance: float = 0.5) -> bool:
        return self.random.random() < chance

    def ask(self, who: str, what: str, day: date, waits: bool = True) -> Request:
        types: dict[str, list[MutationType]] = {
            "start": ["move-in", "move-in", "register"],
            "end": ["move-out", "move-out", "deregister"],
            "change": ["change"],
        }
        reference, kind = next(self._references), self.random.choice(types[what])
        centre = reference.replace("S", "KP") if what == "change" or self.maybe(0.2) else None
        request = Request(
            who, self.connection, kind, day=day, reference=reference, cost_centre=centre
        )
        self.steps.append(Step(request, some_channel(self.random, request), waits))
        # A second mail is a request of its own, where the other channels know their repeats.
        if self.maybe(REPEATED) and (again := some_channel(self.random, request)) != "mail":
            self.steps.append(Step(request, again, False))
        return request

    def act(self, act: Act, waits: bool = True) -> None:
        """A file's row is corrected in that file, and a portal's case withdrawn in that portal."""
        came_by = next(step.channel for step in self.steps if step.what == act.on)
        in_place = (act.verb, came_by) in (("correct", "file"), ("withdraw", "portal"))
        self.steps.append(Step(act, came_by if in_place and not act.connection else "http", waits))

    def hand_over(self) -> None:
        self.ask(self.first, "start", self.early)
        turns = [(self.first, "end"), (self.second, "start"), (self.second, "change")]
        asked = [
            self.ask(who, what, self.late, waits=number == 0)
            for number, (who, what) in enumerate(self.random.sample(turns, 3))
        ]
        if self.maybe():
            self.act(Act("withdraw", self.random.choice(asked)), waits=self.maybe())

    def early_withdrawal(self) -> None:
        self.act(Act("withdraw", self.ask(self.first, "start", self.random.choice([_SOON, _FAR]))))
        self.ask(self.random.choice([self.first, self.second]), "start", self.early, self.maybe())

    def racing_withdrawal(self) -> None:
        self.act(Act("withdraw", self.ask(self.first, "start", self.early)), waits=False)
        if self.maybe():
            self.ask(self.first, "start", self.early, self.maybe())

    def late_withdrawal(self) -> None:
        start = self.ask(self.first, "start", self.early)
        self.ask(self.first, self.random.choice(["end", "change"]), self.late)
        self.act(Act("withdraw", start), waits=self.maybe(0.7))

    def rejection(self) -> None:
        self.fate = self.random.choice(["rejected", "rejected-by-poll"])
        start = self.ask(self.first, "start", self.early)
        other = some_connection(self.random, 2_000_000 + self.number)
        mends = [Act("correct", start, self.late), Act("correct", start, connection=other)]
        if self.maybe(0.75):
            self.act(self.random.choice([*mends, Act("resubmit", start)]))
        else:
            again = replace(start, reference=next(self._references), cost_centre="KP-0")
            self.steps.append(Step(again, some_channel(self.random, again), True))

    def new_date(self) -> None:
        wrong, right = self.random.sample([self.early, self.late], 2)
        start = self.ask(self.first, "start", wrong)
        if self.maybe():
            self.ask(self.first, "end", _SOON)
        self.act(Act("correct", start, right))
        if self.maybe(0.3):
            self.act(Act("correct", start, wrong), waits=self.maybe())

    def reversal(self) -> None:
        start = self.ask(self.first, "start", self.early)
        self.act(Act("reverse", start, day := self.random.choice([self.early, self.late])))
        if self.maybe():
            self.act(Act("reverse", start, day))
        else:
            self.ask(self.random.choice([self.first, self.second]), "start", day, self.maybe())

    def rivals(self) -> None:
        for who in (self.first, self.second):
            self.ask(who, "start", self.random.choice([self.early, self.late]), waits=False)

    def silence(self) -> None:
        self.fate = "unanswered"
        start = self.ask(self.first, "start", self.early)
        self.ask(self.first, self.random.choice(["end", "change"]), self.late, waits=False)
        if self.maybe():
            self.act(Act("withdraw", start), waits=False)

    def jumble(self) -> None:
        pick, asked = self.random.choice, [self.ask(self.first, "start", self.early)]
        for _ in range(self.random.randint(2, 5)):
            day, on, waits = pick([self.early, self.late, self.late]), pick(asked), self.maybe()
            if self.maybe():
                who, what = pick([self.first, self.second]), pick(["start", "end", "end", "change"])
                asked.append(self.ask(who, what, day, waits))
            else:
                acts = [Act("withdraw", on), Act("correct", on, day), Act("reverse", on, day)]
                self.act(pick(acts), waits)


_KINDS: tuple[Callable[[_Script], None], ...] = (
    _Script.hand_over,
    _Script.early_withdrawal,
    _Script.racing_withdrawal,
    _Script.late_withdrawal,
    _Script.rejection,
    _Script.new_date,
    _Script.reversal,
    _Script.rivals,
    _Script.silence,
    _Script.jumble,
)


def stories(random: Random, requests: int) -> Iterator[Story]:
    """Each kind in turn, until they hold so many requests."""
    numbers = count(1_000_000)
    while True:
        for kind in random.sample(_KINDS, len(_KINDS)):
            if requests <= 0:
                return
            kind(script := _Script(random, next(numbers)))
            staff = weighted(random, _STAFF)
            story = Story(kind.__name__, script.connection, script.fate, script.steps, staff)
            requests -= len(story.requests)
            yield story
