"""What all messages share: their base classes, their topic, and their field types."""

import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import lru_cache, partial
from typing import Annotated, Any, ClassVar, TypeVar
from uuid import UUID, uuid5

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    StringConstraints,
    ValidationError,
    model_validator,
)

from contracts.findings import in_plain_words
from contracts.phrases import Phrase, Wording, joined

M = TypeVar("M", bound="Model")

MAX_LINE, MAX_TEXT = 200, 4000

_ID_NAMESPACE = UUID("6f1d0c0e-52a7-4a55-9d0b-3c1b7e0f9a41")
_id_of = lru_cache(4096)(partial(uuid5, _ID_NAMESPACE))
_YEARS = range(1990, 2200)
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ufffe\uffff]")
_WORDS_FOR_PATTERN: dict[str, str] = {}


def derived_id(*parts: object) -> UUID:
    """The same id for the same parts, so that a replay finds what the first run made."""
    return _id_of("\x1f".join(map(str, parts)))


def matching(pattern: str, otherwise: str) -> StringConstraints:
    """A pattern for the JSON Schema, and what `cause_of` tells a person in its place."""
    _WORDS_FOR_PATTERN[pattern] = otherwise
    return StringConstraints(pattern=pattern)


def _printable(text: str) -> str:
    if not text.isprintable() and _CONTROL.search(text):
        raise ValueError(Phrase("contains a control character"))
    return text


def _written_iso(value: object) -> object:
    # Pydantic would read a bare number, such as 20270101, as seconds since 1970.
    if isinstance(value, date) or (isinstance(value, str) and value[4:5] == "-"):
        return value
    raise ValueError(Phrase("must be written as ISO 8601, such as 2027-01-31"))


def _plausible(day: date) -> date:
    if day.year not in _YEARS:
        raise ValueError(
            Phrase("must lie between {first} and {last}", first=_YEARS[0], last=_YEARS[-1])
        )
    return day


def _in_utc(instant: datetime) -> datetime:
    _plausible(instant)
    return instant.astimezone(UTC)


Day = Annotated[date, BeforeValidator(_written_iso), AfterValidator(_plausible)]
Instant = Annotated[AwareDatetime, BeforeValidator(_written_iso), AfterValidator(_in_utc)]
Line = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_LINE),
    AfterValidator(_printable),
]
Text = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_TEXT),
    AfterValidator(_printable),
]
Slug = Annotated[
    str,
    matching(
        r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,62}$",
        Phrase(
            "must start with a letter or digit, and have at most 63 of A-Z, a-z, 0-9, '_', '.' and "
            "'-'"
        ),
    ),
]


class Model(BaseModel):
    """Immutable data. Unknown fields are ignored, since a later version may add some."""

    model_config = ConfigDict(frozen=True, extra="ignore")


def revised(model: M, changes: Mapping[str, object]) -> M:
    """Unlike `model_copy`, this refuses an unknown field and a value of the wrong type."""
    return model.model_validate({**vars(model), **changes}, extra="forbid")


class Section(Model):
    """Part of a file that a person writes, where an unknown key is a typing mistake."""

    model_config = ConfigDict(extra="forbid")


class Form(Model):
    """What somebody fills in. An optional field that is left blank is not stated."""

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        blank = {
            name for name, value in given.items() if isinstance(value, str) and not value.strip()
        }
        if not blank:
            return given
        unstated = blank - {name for name, field in cls.model_fields.items() if field.is_required()}
        return {name: value for name, value in given.items() if name not in unstated}


@dataclass(frozen=True)
class Topic:
    """A Kafka topic, named `<prefix>.<subject>.v1`, which carries one kind of message."""

    subject: str
    event: str
    """The CloudEvents type."""
    is_input: bool = False
    """Whether the supplier's own systems may produce to it."""
    compacted: bool = False

    def name(self, prefix: str) -> str:
        return f"{prefix}.{self.subject}.v1"


class Message(Model):
    """What travels on a topic. The class's docstring describes the topic in AsyncAPI."""

    topic: ClassVar[Topic]

    @abstractmethod
    def key(self) -> str:
        """Messages with the same key keep their order."""

    def encoded(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self)


class Problem(Model):
    """One thing wrong with an input: where it is, and why."""

    row: int | None = None
    field: str | None = None
    message: Wording

    def __str__(self) -> str:
        place = [Phrase("row {row}", row=self.row) if self.row is not None else "", self.field]
        return joined(": ", filter(None, [joined(", ", filter(None, place)), self.message]))


def cause_of(finding: Mapping[str, Any]) -> str:
    """One of Pydantic's findings in plain words, without the value."""
    if finding["type"] == "string_pattern_mismatch":
        return _WORDS_FOR_PATTERN.get(
            finding["ctx"]["pattern"], Phrase("is not written in the right form")
        )
    return in_plain_words(finding)


def problems_of(
    error: ValidationError | Sequence[Mapping[str, Any]], row: int | None = None
) -> list[Problem]:
    """Pydantic's findings, each naming its field and the value that was given."""
    problems = []
    for finding in error.errors() if isinstance(error, ValidationError) else error:
        message = cause_of(finding)
        if finding["loc"] and isinstance(finding["input"], str | int | float):
            message = Phrase(
                "{input}: {message}", input=repr(finding["input"])[:80], message=message
            )
        field = ".".join(map(str, finding["loc"])) or None
        problems.append(Problem(row=row, field=field, message=message))
    return problems
