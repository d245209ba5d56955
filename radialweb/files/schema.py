"""The tables of a case and their columns. The readers, the writers and the templates all follow this."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from radialweb.files.options import zone_named
from radialweb.files.text.stamps import parse_time
from radialweb.files.text.table import BadCell, identifier, squash
from solver.interface import (
    CONSUMER_TYPES,
    DAY_TYPES,
    MATRIX_ENTRIES,
    SEASONS,
    Conductor,
    Consumer,
    Line,
    Meter,
    Pillar,
    Record,
    Substation,
)

TINY = 1e-9


@dataclass(frozen=True)
class Column:
    name: str
    parse: Callable[[str], Any] | None = None  # None for a number
    required: bool = False
    aliases: tuple[str, ...] = ()
    low: float = -1e12
    high: float = 1e12
    unit: str = ""  # that may be typed beside a number

    @property
    def field(self) -> str:
        return "consumption_class" if self.name == "class" else self.name


@dataclass(frozen=True)
class Schema:
    name: str
    columns: tuple[Column, ...]
    record: type[Record] | None = None

    def match(self, heading: str) -> Column | None:
        key = squash(heading)
        exact = (column for column in self.columns if key == squash(column.name))
        aliased = (column for column in self.columns if key in map(squash, column.aliases))
        return next(exact, None) or next(aliased, None)


def phases(text: str) -> str:
    """abc, L1 L2 L3, R S T or 1 2 3, with or without the neutral."""
    key = re.sub(r"^(phase|fase|ph)s?|(pe)?n$", "", squash(text).replace("per", ""))
    key = re.sub(r"^([123])0$", r"\1", key) if re.fullmatch(r"[123][.,]0", text) else key
    for names in ("abc", "123", "rst", "uvw"):
        letters = re.sub(r"l(?=\d)", "", key)
        if letters and set(letters) <= set(names) and len(set(letters)) == len(letters):
            return "".join(
                phase for phase, name in zip("abc", names, strict=True) if name in letters
            )
    raise BadCell(
        "bad_phase",
        "is not a phase",
        "Write a, b, c, ab, …, abc; or L1, L2, L3; or R, S, T; or 1, 2, 3.",
    )


def _choice(code: str, choices: dict[Any, str]) -> Callable[[str], Any]:
    """Each choice has its accepted words, the usual one first."""
    lookup = {word: value for value, words in choices.items() for word in words.split()}
    remedy = f"Write {', '.join(words.split()[0] for words in choices.values())}."

    def parse(text: str) -> Any:
        key = squash(re.sub(r"[.,]0+$", "", text))
        if key not in lookup or text.startswith("-"):
            raise BadCell(code, "is not one of the column's values", remedy)
        return lookup[key]

    return parse


def _timezone(text: str) -> str:
    if name := zone_named(text):
        return name
    raise BadCell(
        "bad_timezone", "is not a time zone", "Write its name, such as Europe/Madrid or UTC."
    )


def _class(text: str) -> int:
    if re.fullmatch(r"[1-9][0-9]?([.,]0+)?", text):
        return int(re.split("[.,]", text)[0])
    raise BadCell(
        "bad_class", "is not a consumption class", "Write a whole number, from 1 for the smallest."
    )


def _minute_of_day(text: str) -> int:
    seconds = parse_time(text)[0]
    if seconds >= 86400:
        raise BadCell("bad_time", "is not the start of an interval", "Start the day at 00:00.")
    return round(seconds / 60) % 1440


_YES, _NO = "1 true yes y ja oui si wahr vrai", "0 false no n nein non nee falsch faux"
_open = _choice("bad_flag", {True: f"{_YES} open", False: f"{_NO} closed"})
_smart = _choice("bad_flag", {True: f"{_YES} smart", False: f"{_NO} conventional"})
_branching = _choice(
    "bad_branching",
    {"1-P": "1p 1 singlephase 1ph", "2-P": "2p 2 2ph", "3-P": "3p 3 threephase 3ph"},
)
_type = _choice(
    "bad_type", {number: f"{number} {squash(name)}" for number, name in CONSUMER_TYPES.items()}
)
_season = _choice(
    "bad_season", {name: f"{name} fall" if name == "autumn" else name for name in SEASONS}
)
_day_type = _choice(
    "bad_day_type", {DAY_TYPES[0]: "workday weekday workingday", DAY_TYPES[1]: "weekend"}
)

_NETWORK = Column("network", identifier)
_PILLAR = Column("pillar", identifier, True, ("node", "bus", "pole", "pillar id"))
_METER_ALIASES = ("meter", "meter number", "meter no")
_ACCURACY = (
    Column("voltage_sd_v", low=0, high=1e4, unit="V"),
    Column("power_sd_percent", low=0, high=100, unit="%"),
)

SCHEMAS = {
    schema.name: schema
    for schema in (
        Schema(
            "substations",
            (
                _NETWORK,
                Column("substation", identifier, True, ("name", "substation id")),
                Column("pillar", identifier, True, ("busbar", "node", "bus")),
                Column("nominal_voltage_v", None, True, ("nominal voltage",), 50, 500e3, "V"),
                Column(
                    "source_voltage_pu", aliases=("source voltage",), low=0.5, high=1.5, unit="pu"
                ),
                Column("timezone", _timezone),
                Column("rating_kva", aliases=("rating",), low=1, high=1e6, unit="kVA"),
                Column("uk_percent", aliases=("uk",), low=0, high=50, unit="%"),
                Column("load_loss_w", aliases=("load loss",), low=0, unit="W"),
                Column("no_load_loss_w", aliases=("no load loss",), low=0, unit="W"),
                Column("short_circuit_mva", low=1e-3, high=float("inf"), unit="MVA"),
                Column("source_x_r", aliases=("source x/r",), low=0),
            ),
            Substation,
        ),
        Schema(
            "lines",
            (
                _NETWORK,
                Column(
                    "from_pillar",
                    identifier,
                    True,
                    ("from", "sending node", "sending end", "from node", "from bus"),
                ),
                Column(
                    "to_pillar",
                    identifier,
                    True,
                    ("to", "receiving node", "receiving end", "to node", "to bus"),
                ),
                Column("length_m", aliases=("length",), low=0, high=1e6, unit="m"),
                Column("conductor", identifier, aliases=("conductor type", "cable", "line code")),
                Column("r_ohm", aliases=("r", "resistance (ohm)"), low=0, high=1e6, unit="ohm"),
                Column("x_ohm", aliases=("x", "reactance (ohm)"), low=-1e6, high=1e6, unit="ohm"),
                Column("phases", phases, aliases=("phase",)),
                Column("open", _open, aliases=("is open", "switch open")),
                Column("feeder", identifier),
            ),
            Line,
        ),
        Schema(
            "conductors",
            (
                _NETWORK,
                Column(
                    "conductor", identifier, True, ("conductor type", "name", "cable", "line code")
                ),
                *(
                    Column(
                        f"{name}_ohm_per_km",
                        low=0 if "r" in name[-2:] else -1e4,
                        high=1e4,
                        unit="ohm/km",
                    )
                    for name in ("r", "x", "neutral_r", "neutral_x", "r0", "x0")
                ),
                *(Column(name, low=-1e4, high=1e4, unit="ohm/km") for name in MATRIX_ENTRIES),
                Column("ampacity_a", aliases=("ampacity",), low=TINY, unit="A"),
            ),
            Conductor,
        ),
        Schema(
            "pillars",
            (
                _NETWORK,
                _PILLAR,
                Column("x"),
                Column("y"),
                Column("latitude", aliases=("lat",), low=-90, high=90, unit="°"),
                Column("longitude", aliases=("lon", "lng", "long"), low=-180, high=180, unit="°"),
                Column("earth_ohm", low=0, unit="ohm"),
            ),
            Pillar,
        ),
        Schema(
            "consumers",
            (
                _NETWORK,
                Column("number", identifier, True, ("consumer", "consumer number", "consumer id")),
                _PILLAR,
                Column("phase", phases, True, ("phases",)),
                Column("branching", _branching),
                Column("type", _type, aliases=("consumer type", "consumers type")),
                Column("class", _class, aliases=("consumption class",)),
                Column("integration", _smart, aliases=("smart meter",)),
                Column("meter_id", identifier, aliases=_METER_ALIASES),
                Column("annual_kwh", unit="kWh"),
                Column("power_factor", aliases=("pf", "cos phi"), low=0.05, high=1),
                Column("load_exponent", low=-2, high=6),
                Column("service_length_m", aliases=("service length",), low=0, high=1e5, unit="m"),
                Column("service_conductor", identifier),
                *_ACCURACY,
            ),
            Consumer,
        ),
        Schema(
            "meters",
            (
                _NETWORK,
                Column("meter_id", identifier, True, _METER_ALIASES),
                _PILLAR,
                Column("towards_pillar", identifier, aliases=("towards",)),
                *_ACCURACY,
            ),
            Meter,
        ),
        Schema(
            "energy",
            (
                Column("meter_id", identifier, True, _METER_ALIASES),
                Column("start", str, True),
                Column("end", str, True),
                Column("energy_kwh", None, True, unit="kWh"),
            ),
        ),
        Schema(
            "profiles",
            (
                Column("type", _type, True, ("consumer type",)),
                Column("class", _class, aliases=("consumption class",)),
                Column("season", _season),
                Column("day_type", _day_type),
                Column("time", _minute_of_day, True),
                Column("share", None, True, low=0, unit="%"),
            ),
        ),
    )
}
NETWORK_TABLES = tuple(name for name, schema in SCHEMAS.items() if schema.record)
READING_COLUMNS = (
    "meter_id",
    "timestamp",
    "phase",
    "p_kw",
    "q_kvar",
    "voltage_v",
    "interval_minutes",
)
TABLES = (*SCHEMAS, "readings")
