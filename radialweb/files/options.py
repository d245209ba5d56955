"""What a user can tell the readers that a file does not say. Saved as JSON, this is a layout file."""

import codecs
import json
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from radialweb.files.meters.vocabulary import ROLES, UNITS, unit_named
from solver.problems import InputError, Place, Problem, refuse, some

CHOICES = {"date_order": ("dmy", "mdy"), "stamp": ("start", "end"), "decimal": (".", ",")}


@dataclass(frozen=True)
class Options:
    """A blank means: work it out from the file."""

    timezone: str = ""
    meter_id: str = ""
    date_order: str = ""
    stamp: str = ""
    decimal: str = ""
    unit: str = ""
    encoding: str = ""
    cumulative: bool | None = None
    interval_minutes: int | None = None
    header_row: int | None = None
    columns: dict[str, str] = field(
        default_factory=dict
    )  # heading → role, perhaps with a unit and a phase

    @classmethod
    def from_dict(cls, given: object, file: str = "") -> "Options":
        if not isinstance(given, dict):
            raise refuse(
                "bad_layout",
                "A layout is a JSON object.",
                "See docs/importing.md for an example.",
                file,
            )
        values = {key: value for key, value in given.items() if value not in (None, "")}
        found = [(key, value, complaint(key, value)) for key, value in values.items()]
        problems = [
            Problem(
                "bad_option",
                f"{key} cannot be {json.dumps(value)[:80]}.",
                remedy,
                Place(file),
                subject=key,
            )
            for key, value, remedy in found
            if remedy
        ]
        if problems:
            raise InputError(problems)
        options = cls(**values)
        return replace(options, timezone=zone_named(options.timezone) or "")

    @classmethod
    def from_file(cls, path: Path) -> "Options":
        try:
            return cls.from_dict(json.loads(path.read_bytes()), path.name)
        except (json.JSONDecodeError, UnicodeDecodeError) as error:
            raise refuse(
                "bad_layout", f"The layout is not valid JSON: {error}.", "Correct it.", path.name
            ) from None

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value not in (None, "", {})}

    def overridden(self, **given: Any) -> "Options":
        return Options.from_dict(
            self.to_dict() | {k: v for k, v in given.items() if v not in (None, "", {})}
        )


@cache
def _zones() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones() - {"localtime", "Factory"}}


def zone_named(name: str) -> str | None:
    return _zones().get(name.strip().casefold())


def zone_names() -> list[str]:
    return sorted(_zones().values())


def complaint(key: str, value: object) -> str:
    """What to do about an option's value, or nothing if it is sound."""
    if key not in (known := [f.name for f in fields(Options)]):
        return f"There is no such option. Use {some(known, 20)}."
    if key in ("interval_minutes", "header_row"):
        return (
            ""
            if type(value) is int and 1 <= value <= 1440
            else "Give a whole number from 1 to 1440."
        )
    if key == "cumulative":
        return "" if isinstance(value, bool) else "Give true or false."
    if key == "columns":
        sound = isinstance(value, dict) and all(
            isinstance(v, str) and _is_role(v) for v in value.values()
        )
        return (
            ""
            if sound
            else f'Map each heading to one of {some(ROLES, 30)}, as in "Value": "import kWh".'
        )
    if not isinstance(value, str) or "\0" in value:
        return "Give text."
    if key in CHOICES and value not in CHOICES[key]:
        return f"Choose from {' or '.join(map(repr, CHOICES[key]))}."
    if key == "timezone" and not zone_named(value):
        return "Give a time zone by its name, such as Europe/Madrid or UTC."
    if key == "unit" and not unit_named(value):
        return f"Choose from {some(UNITS, 20)}."
    if key == "encoding":
        try:
            b"a\0\0\0".decode(codecs.lookup(value).name, "replace")
        except (LookupError, UnicodeError):
            return "Give an encoding by its name, such as utf-8 or cp1250."
    return ""


def _is_role(text: str) -> bool:
    role, *rest = text.split() or [""]
    return role in ROLES and all(unit_named(word) or word in ("a", "b", "c") for word in rest)
