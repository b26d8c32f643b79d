"""Durable calls to the outside. No handler calls out: it records a delivery."""

from gateway.runtime.deliveries.model import Delivery, Sender
from gateway.runtime.deliveries.store import (
    add_destination,
    cancel,
    deliver,
    foresee,
    settle,
    untried_behind,
)

__all__ = [
    "Delivery",
    "Sender",
    "add_destination",
    "cancel",
    "deliver",
    "foresee",
    "settle",
    "untried_behind",
]
