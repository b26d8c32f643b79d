"""The starts and ends of supply that a simulated market has carried out, and that still stand."""

from collections import defaultdict
from datetime import date
from typing import NamedTuple


class Switch(NamedTuple):
    connection: str
    order: str
    day: date
    name: str | None
    """In whose name it is supplied from that day. `None` for an end."""


class Switches(defaultdict[str, list[Switch]]):
    """By connection, oldest first. Of two for one day, the later one counts."""

    def __init__(self) -> None:
        super().__init__(list)

    def add(self, switch: Switch) -> None:
        self[switch.connection].append(switch)

    def undo(self, connection: str, order: str) -> list[Switch]:
        """Gives those that are left."""
        self[connection] = [each for each in self[connection] if each.order != order]
        return self[connection]
