"""The kinds of fault, and which of them a seed is dealt."""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Literal, get_args

Kind = Literal[
    "kill-gateway",
    "freeze-gateway",
    "kill-broker",
    "freeze-broker",
    "cut-off-kafka",
    "lose-kafka",
    "crash-database",
    "crash-database-and-gateway",
    "freeze-database",
    "cut-off-database",
    "fail-over",
    "slow-parties",
    "failing-parties",
    "silent-parties",
    "poison",
    "upgrade",
]
KINDS: tuple[Kind, ...] = get_args(Kind)


@dataclass(frozen=True)
class Fault:
    kind: Kind
    victim: int
    moment: float
    """The share of its round's input that goes before it."""


def dealt(seed: int, kinds: Sequence[Kind] = KINDS, count: int | None = None) -> list[Fault]:
    """This seed's hand from a row of shuffled decks, so seeds in a row get every kind as often."""
    count = len(kinds) if count is None else count
    random, hand = Random(f"faults of {seed}"), []
    for place in range((seed - 1) * count, seed * count):
        deck, card = divmod(place, len(kinds))
        kind = Random(f"deck {deck}").sample(kinds, len(kinds))[card]
        hand.append(Fault(kind, random.randrange(3), random.uniform(0.3, 0.7)))
    return hand
