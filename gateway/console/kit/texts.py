"""Dutch and English. Texts are written in English; each package's `texts.toml` holds the Dutch."""

import re
import tomllib
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

Language = Literal["nl", "en"]
CONSOLE = Path(__file__).parent.parent

language: ContextVar[Language] = ContextVar("language", default="nl")
package: ContextVar[str] = ContextVar("package", default="kit")
"""Whose page is being made. Its translation wins where two packages translate one text."""


@dataclass(frozen=True)
class Catalogue:
    dutch: dict[str, str]
    messages: dict[str, str]
    """The Dutch for what features say in English, such as a refusal."""
    labels: dict[str, dict[str, list[str]]]
    """By kind and code: the English and the Dutch name."""


@cache
def catalogues() -> dict[str, Catalogue]:
    found = {}
    for path in sorted(CONSOLE.glob("*/texts.toml")):
        texts = tomllib.loads(path.read_text(encoding="utf-8"))
        found[path.parent.name] = Catalogue(
            *(texts.get(table, {}) for table in ("nl", "messages", "labels"))
        )
    return found


@cache
def _catalogue_for(name: str) -> Catalogue:
    merged = Catalogue({}, {}, {})
    for owner in sorted(catalogues(), key=lambda owner: (owner == name, owner == "kit")):
        merged.dutch.update(catalogues()[owner].dutch)
        merged.messages.update(catalogues()[owner].messages)
        for kind, labels in catalogues()[owner].labels.items():
            merged.labels.setdefault(kind, {}).update(labels)
    return merged


def _(text: str, /, **values: object) -> str:
    """The text in the reader's language, with each `{name}` filled in."""
    if language.get() == "nl":
        text = _catalogue_for(package.get()).dutch.get(text, text)
    return text.format(**values) if values else text


def translated_message(message: str) -> str:
    """A message whose values are filled in already, by the text that it fits, if any.

    Its `{cause}` is a message itself.
    """
    if language.get() == "en":
        return message
    for english, dutch in _catalogue_for(package.get()).messages.items():
        if match := _pattern(english).fullmatch(message):
            values = match.groupdict()
            if "cause" in values:
                values["cause"] = translated_message(values["cause"])
            return dutch.format(**values)
    return _(message)


@cache
def _pattern(text: str) -> re.Pattern[str]:
    pattern = re.escape(text).replace(r"\{count\}", r"(?P<count>\d+)")
    pattern = re.sub(r"\\{(days|cause)\\}", r"(?P<\1>.+?)", pattern)  # these have any length
    return re.compile(re.sub(r"\\{(\w+)\\}", r"(?P<\1>.{1,200}?)", pattern))


def labels(kind: str) -> list[tuple[str, str]]:
    """Every code of a kind with its name, as options for a select."""
    names = _catalogue_for(package.get()).labels[kind]
    return [(code, label(code, kind)) for code in names]


def label(code: str | None, kind: str) -> str:
    """The name of a code, such as a status. A code without one shows as it is."""
    names = _catalogue_for(package.get()).labels.get(kind, {}).get(code or "")
    return names[language.get() == "nl"] if names else code or "–"
