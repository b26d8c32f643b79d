"""Which messages a mutation takes, and the days on which the grid operator accepts them."""

from datetime import date, timedelta
from functools import lru_cache

from adapters.edsn import soap
from adapters.edsn.settings import EdsnSettings, Window
from contracts.calendars import Calendar
from contracts.market import MarketOrder, Step
from contracts.mutations import MutationType

CALENDAR = Calendar(name="EDSN")
_add_working_days = lru_cache(1000)(CALENDAR.add_working_days)
OPERATIONS: dict[MutationType, soap.Operation] = {
    "register": soap.CHANGE_OF_SUPPLIER,
    "deregister": soap.END_OF_SUPPLY,
    "move-in": soap.MOVE_IN,
    "move-out": soap.MOVE_OUT,
    "change": soap.NAME_CHANGE,
}


def _window(settings: EdsnSettings, order: MarketOrder) -> Window:
    small, large = {
        "register": (settings.register_small, settings.register_large),
        "deregister": (settings.deregister_small, settings.deregister_large),
        "move-in": (settings.move_in_small, settings.move_in_large),
        "move-out": (settings.move_out_small, settings.move_out_large),
        "change": (Window(0, settings.name_change_days),) * 2,
    }[order.type]
    return large if order.attributes.segment == "large" else small


def steps(settings: EdsnSettings, order: MarketOrder) -> list[Step]:
    if order.type == "change" and order.attributes.name is None:
        return []
    window = _window(settings, order)
    opens = _add_working_days(order.effective_date, -window.most)
    closes = _add_working_days(order.effective_date, -window.least)
    if order.type == "change":
        # NameChange has no date, so it is never late for the market.
        closes = order.effective_date + timedelta(days=366)
    names = [OPERATIONS[order.type].service]
    if order.type == "deregister" and order.attributes.segment != "large":
        # The notice is due ten working days ahead (Informatiecode 3.4.1a.1), but that is not
        # among the grid operator's checks (3.4.3.1). So a late notice still goes, and goes first.
        names.insert(0, soap.NOTICE.service)
    return [Step(name=name, opens=opens, closes=closes) for name in names]


def earliest_date(settings: EdsnSettings, order: MarketOrder, today: date) -> date:
    least, day = _window(settings, order).least, today
    while CALENDAR.add_working_days(day, -least) < today:
        day += timedelta(days=1)
    return day


def answer_due(settings: EdsnSettings, order: MarketOrder, sent_on: date) -> date:
    return CALENDAR.add_working_days(sent_on, 1)
