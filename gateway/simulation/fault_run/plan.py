"""What a seed decides: the input, its repeats and its order."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from random import Random

from contracts.mutations import MutationType
from gateway.simulation.fault_run.deliveries import Delivery
from gateway.simulation.fault_run.faults import Fault
from gateway.simulation.fault_run.ledger import Ledger, ledger
from gateway.simulation.fault_run.stories import (
    REPEATED,
    TOWNS,
    Channel,
    Fate,
    Request,
    Story,
    some_channel,
    some_connection,
    stories,
    weighted,
)

START = "2027-06-07 09:00"
END = "2027-06-17 09:00"
"""Past every due date, and past the day on which the lone requests take effect."""

_FATES: dict[Fate, int] = {"confirmed": 88, "rejected": 4, "rejected-by-poll": 4, "unanswered": 4}
_TYPES: dict[MutationType, int] = {"register": 4, "move-in": 4, "move-out": 1, "deregister": 1}
_DISORDER = 40
"""How many places an input may move."""

Input = tuple[Request | Delivery, Channel]


@dataclass(frozen=True)
class Round:
    inputs: list[Input]
    fault: Fault | None


@dataclass(frozen=True)
class Plan:
    seed: int
    requests: list[Request]
    """Each is alone on its connection, and no person acts on it."""
    stories: list[Story]
    ledger: Ledger
    rounds: list[Round]

    @property
    def own_connection(self) -> bool:
        """Whether the supplier's own market connection serves Germany, in place of UTILMD."""
        return self.seed % 2 == 0


def plan(seed: int, mutations: int, faults: Sequence[Fault] = ()) -> Plan:
    """About half of the mutations are asked for in stories."""
    random = Random(seed)
    told = list(stories(random, mutations // 2))
    alone = mutations - sum(len(story.requests) for story in told)
    requests = [_request(random, number) for number in range(alone)]
    billed = ledger(Random(seed), mutations)
    placed = [*_placed(random, requests), *_placed(random, billed.deliveries)]
    inputs = [sent for _, sent in sorted(placed, key=lambda pair: pair[0])]
    size = ceil(len(inputs) / max(len(faults), 1))
    rounds = [Round(inputs[n * size : (n + 1) * size], fault) for n, fault in enumerate(faults)]
    return Plan(seed, requests, told, billed, rounds or [Round(inputs, None)])


def _request(random: Random, number: int) -> Request:
    fate = weighted(random, _FATES)
    days_old = 14 if fate == "unanswered" else weighted(random, {0: 92, 6: 4, 14: 4})
    place = random.choice(TOWNS), some_connection(random, number)
    return Request(*place, weighted(random, _TYPES), fate, days_old, reference=f"K-{number}")


def _placed(random: Random, items: Sequence[Request | Delivery]) -> list[tuple[float, Input]]:
    """Each at about its place in the run, from 0 to 1. Some come twice, by any channel."""
    return [
        ((number + random.uniform(0, _DISORDER)) / len(items), (item, _channel(random, item)))
        for number, item in enumerate(items)
        for _ in range(1 + (random.random() < REPEATED))
    ]


def _channel(random: Random, item: Request | Delivery) -> Channel:
    if isinstance(item, Request):
        return some_channel(random, item)
    return "http" if random.random() < 0.5 else "topic"
