"""Pydantic's findings, in plain words."""

from collections.abc import Mapping
from typing import Any

from contracts.phrases import Phrase, plural


def in_plain_words(finding: Mapping[str, Any]) -> str:
    match finding["type"], finding.get("ctx", {}):
        case "value_error", {"error": error}:
            return str(error)
        case ("missing" | "missing_keyword_only_argument", _) | (
            "string_too_short",
            {"min_length": 1},
        ):
            return Phrase("is required")
        case "extra_forbidden" | "unexpected_keyword_argument", _:
            return Phrase("is not a known field")
        case "string_too_short", {"min_length": count}:
            return Phrase("must have at least {count} characters", count=count)
        case "string_too_long", {"max_length": count}:
            return Phrase("may have at most {count} characters", count=count)
        case "too_short", {"min_length": count}:
            return plural(
                "must list at least {count} item", "must list at least {count} items", count
            )
        case "too_long", {"max_length": count}:
            return plural("may list at most {count} item", "may list at most {count} items", count)
        case "greater_than", {"gt": limit}:
            return Phrase("must be greater than {limit}", limit=limit)
        case "greater_than_equal", {"ge": limit}:
            return Phrase("must be at least {limit}", limit=limit)
        case "less_than", {"lt": limit}:
            return Phrase("must be less than {limit}", limit=limit)
        case "less_than_equal", {"le": limit}:
            return Phrase("must be at most {limit}", limit=limit)
        case "decimal_max_places", {"decimal_places": count}:
            return plural(
                "may have at most {count} decimal", "may have at most {count} decimals", count
            )
        case "decimal_max_digits", {"max_digits": count}:
            return Phrase("may have at most {count} digits", count=count)
        case "decimal_whole_digits", {"whole_digits": count}:
            return Phrase("may have at most {count} digits before the decimals", count=count)
        case ("literal_error" | "enum", {"expected": choices}) | (
            "union_tag_invalid",
            {"expected_tags": choices},
        ):
            return Phrase("must be one of {choices}", choices=choices.replace("' or '", "', '"))
        case "multiple_of", {"multiple_of": step}:
            return Phrase("must be a multiple of {step}", step=step)
        case "union_tag_not_found", {"discriminator": name}:
            return Phrase("must state {name}", name=name)
        case "json_invalid", {"error": error}:
            return Phrase("the input is not JSON: {error}", error=error)
        case "timezone_aware", _:
            return Phrase("must have a time zone, such as +01:00 or Z")
    return _expected(finding["type"]) or Phrase("is not a value that fits here")


def _expected(kind: str) -> Phrase | None:
    """For a value of another type. Such a finding's name begins with the type that is wanted."""
    match kind.split("_"):
        case ["int", "type" | "parsing" | "from", *_]:
            return Phrase("must be a whole number")
        case ["decimal" | "float", "type" | "parsing"] | ["finite", "number"]:
            return Phrase("must be a number")
        case ["bool", _]:
            return Phrase("must be true or false")
        case ["string", "type"]:
            return Phrase("must be text")
        case ["date", "type" | "parsing" | "from", *_]:
            return Phrase("must be a date that exists, such as 2027-01-31")
        case ["datetime", "type" | "parsing" | "from", *_]:
            return Phrase("must be a date and time that exist, such as 2027-01-31T09:00:00+01:00")
        case ["uuid", "type" | "parsing"]:
            return Phrase("must be a UUID")
        case ["list" | "tuple" | "set", "type"]:
            return Phrase("must be a list")
        case ["dict" | "model" | "mapping", *_]:
            return Phrase("must be a set of named fields")
        case ["time", "type" | "parsing"]:
            return Phrase("must be a time of day, such as 09:00")
        case ["url", *_]:
            return Phrase("must be a web address, such as https://example.org/path")
    return None
