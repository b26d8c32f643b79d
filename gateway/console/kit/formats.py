"""Numbers, dates and times as the reader writes them. These are the templates' filters."""

from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache

from babel import Locale
from babel.dates import format_date, format_skeleton

from adapters import translation
from contracts.calendars import LOCAL, local_day, term_in_words
from contracts.mutations import Reason
from contracts.phrases import plural
from gateway.console.kit import reasons
from gateway.console.kit.texts import _, for_staff, label, language, said

NOTHING = "–"


def number(value: Decimal | float | str | None, places: int | None = None) -> str:
    """With `places`, rounded half up; without, every decimal that the value has."""
    if value is None:
        return NOTHING
    exact = Decimal(str(value))
    if places is not None:
        exact = exact.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)
    return translation.number(exact or abs(exact), language.get()).replace("-", "−")


def money(value: Decimal | int | str | None, places: int = 2) -> str:
    if value is None:
        return NOTHING
    sign_first = Locale(language.get()).currency_formats["standard"].pattern.startswith("¤")
    return f"€\u00a0{number(value, places)}" if sign_first else f"{number(value, places)}\u00a0€"


def percent(part: int, whole: int) -> str:
    """Rounded down, so that only a perfect score reads 100%."""
    return f"{number(Decimal(1000 * part // whole) / 10, 1)}%" if whole else NOTHING


def month(value: date, year: bool = True) -> str:
    return format_date(value, "LLL", language.get()) + (f"\u00a0{value.year}" if year else "")


def day(value: date | str | None, year: bool = True) -> str:
    if value is None:
        return NOTHING
    if isinstance(value, str):  # as stored in JSON
        value = date.fromisoformat(value)
    if isinstance(value, datetime):
        value = local_day(value)
    if language.get() == translation.ENGLISH:  # Babel's English has the month first
        return f"{value.day}\u00a0{month(value, year)}"
    return _written(value, "yMMMd" if year else "MMMd", language.get())


@lru_cache(maxsize=4096)
def _written(value: date, skeleton: str, locale: str) -> str:
    return format_skeleton(skeleton, value, locale=locale).replace(" ", "\u00a0")


def weekday(value: date) -> str:
    return format_date(value, "ccc", language.get())


def instant(value: datetime | None, seconds: bool = False) -> str:
    """In Dutch and German local time."""
    if value is None:
        return NOTHING
    return f"{day(value)}\u00a0{value.astimezone(LOCAL):{'%H:%M:%S' if seconds else '%H:%M'}}"


def duration(value: timedelta | None) -> str:
    """Roughly: only the largest unit that occurs twice."""
    if value is None:
        return NOTHING
    seconds = int(abs(value.total_seconds()))
    if seconds >= 2 * 86_400:
        return plural("{count} day", "{count} days", seconds // 86_400)
    if seconds >= 2 * 3600:
        return plural("{count} hour", "{count} hours", seconds // 3600)
    return f"{seconds // 60} min" if seconds >= 120 else f"{seconds} s"


def text(value: bytes | None) -> str:
    """Bytes from outside, with whatever is not UTF-8 shown as escapes."""
    return (value or b"").decode(errors="backslashreplace").replace("\x00", "\\x00")


def cause(stored: str) -> str:
    """A failure is stored in English. The parts of it that are our own words are translated."""
    return ": ".join(translation.say_stored(part, language.get()) for part in stored.split(": "))


def actor(name: str | None) -> str:
    """Who did something: a person, the gateway, or an API key by its first characters."""
    if name and name.startswith("key "):
        return _("key {hint}", hint=name.removeprefix("key "))
    return name or ""


def term(value: str | None) -> str:
    return term_in_words(value) if value else NOTHING


def reworded(reason: Reason) -> Reason:
    return reasons.worded(reason, language.get(), for_staff=for_staff.get())


FILTERS: list[Callable[..., object]] = [
    *(number, money, percent, month, day, weekday, instant, duration),
    *(text, actor, cause, label, said, reworded, term),
]
