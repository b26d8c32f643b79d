"""What a seed decides: the input, its repeats and its order."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from math import ceil
from random import Random
from typing import Literal, TypeVar, get_args

from contracts.mutations import MutationType
from gateway.simulation.fault_run.deliveries import Delivery
from gateway.simulation.fault_run.faults import Fault
from gateway.simulation.fault_run.ledger import Ledger, ledger
from gateway.simulation.sandbox.stage import example_ean

T = TypeVar("T")

Fate = Literal["confirmed", "rejected", "rejected-by-poll", "unanswered"]
Channel = Literal["http", "topic"]

START = "2027-06-07 09:00"
EFFECTIVE = date(2027, 6, 16)
END = "2027-06-17 09:00"
"""Past every due date, and past the day on which the mutations take effect."""
TOWNS = ("noord", "oost", "zuid")

_FATES: dict[Fate, int] = {"confirmed": 88, "rejected": 4, "rejected-by-poll": 4, "unanswered": 4}
_TYPES: dict[MutationType, int] = {"register": 4, "move-in": 4, "move-out": 1, "deregister": 1}
_CHANNELS: tuple[Channel, ...] = get_args(Channel)
_REPEATED = 0.15
_DISORDER = 40
"""How many places an input may move."""


@dataclass(frozen=True)
class Request:
    customer: str
    connection: str
    type: MutationType = "move-in"
    fate: Fate = "confirmed"
    """What the market will do with it."""
    days_old: int = 0
    """Received so long ago that its deadline warns or passes while the faults go on."""


Input = tuple[Request | Delivery, Channel]


@dataclass(frozen=True)
class Round:
    inputs: list[Input]
    fault: Fault | None


@dataclass(frozen=True)
class Plan:
    seed: int
    requests: list[Request]
    ledger: Ledger
    rounds: list[Round]


def plan(seed: int, mutations: int, faults: Sequence[Fault] = ()) -> Plan:
    random = Random(seed)
    requests = [_request(random, number) for number in range(mutations)]
    billed = ledger(Random(seed), mutations)
    placed = [*_placed(random, requests), *_placed(random, billed.deliveries)]
    inputs = [sent for _, sent in sorted(placed, key=lambda pair: pair[0])]
    size = ceil(len(inputs) / max(len(faults), 1))
    rounds = [Round(inputs[n * size : (n + 1) * size], fault) for n, fault in enumerate(faults)]
    return Plan(seed, requests, billed, rounds or [Round(inputs, None)])


def _request(random: Random, number: int) -> Request:
    fate = _weighted(random, _FATES)
    days_old = 14 if fate == "unanswered" else _weighted(random, {0: 92, 6: 4, 14: 4})
    kind = _weighted(random, _TYPES)
    return Request(random.choice(TOWNS), example_ean(number), kind, fate, days_old)


def _placed(random: Random, items: Sequence[Request | Delivery]) -> list[tuple[float, Input]]:
    """Each at about its place in the run, from 0 to 1. Some come twice, by either channel."""
    return [
        ((number + random.uniform(0, _DISORDER)) / len(items), (item, random.choice(_CHANNELS)))
        for number, item in enumerate(items)
        for _ in range(1 + (random.random() < _REPEATED))
    ]


def _weighted(random: Random, weights: dict[T, int]) -> T:
    return random.choices(list(weights), list(weights.values()))[0]
