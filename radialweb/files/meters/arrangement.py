"""Working out what each column of a meter export holds, from its heading and its first values."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

from radialweb.files.meters.vocabulary import (
    UNITS,
    VALUE_ROLES,
    Unit,
    name_in,
    phase_in,
    topics,
    unit_in,
    unit_named,
)
from radialweb.files.options import Options
from radialweb.files.text.numbers import MISSING, is_number
from radialweb.files.text.sheet import Sheet
from radialweb.files.text.stamps import kind_of, parse_time
from radialweb.files.text.table import squash
from solver.calendar import DAY
from solver.problems import InputError, refuse, some

MAP_IT = "Map the columns on the upload page, or in a layout file (--layout)."
_CONTRACT = {
    "meterid": "meter_id", "timestamp": "timestamp", "phase": "phase", "pkw": "value kW", "qkvar": "reactive kvar",
    "voltagev": "voltage V", "intervalminutes": "interval", "quality": "quality",
}  # fmt: skip
_SLOT_MINUTES = {
    24: 60,
    25: 60,
    48: 30,
    50: 30,
    96: 15,
    100: 15,
    144: 10,
    150: 10,
    288: 5,
    300: 5,
    1440: 1,
}


@dataclass(frozen=True)
class Values:
    """One series of values: a column, or the columns that make up a day."""

    columns: tuple[int, ...]
    role: str
    unit: Unit | None
    phase: str = ""
    meter: str = ""
    cumulative: bool = False  # by its heading


@dataclass
class Arrangement:
    header_row: int
    first_row: int
    headings: list[str]
    roles: dict[str, int] = field(default_factory=dict)  # of the columns that are not values
    values: list[Values] = field(default_factory=list)
    contract: bool = False  # the `readings` table itself
    slot_minutes: int = 0  # where a row is a day
    slots_numbered: bool = False
    meter: str = ""  # named above the table

    def described(self) -> dict[str, str]:
        """As `Options.columns` would say it."""
        said = {k: role for role, k in self.roles.items()}
        for values in self.values:
            role = "meter" if values.meter and values.role == "value" else values.role
            words = " ".join(filter(None, (role, values.unit and values.unit.name, values.phase)))
            said |= dict.fromkeys(values.columns, words)
        return {
            heading: said.get(k, "ignore") for k, heading in enumerate(self.headings) if heading
        }


def find_header(sheet: Sheet, options: Options) -> Arrangement:
    head = sheet.head
    dated = [
        any(kind_of(cell) in ("stamp", "date") and not _is_long_id(cell) for cell in row[:40])
        for row in head
    ]
    rows = [
        k
        for k, row in enumerate(head)
        if sum(map(bool, row)) > 1 and not dated[k] and not _is_units_row(row)
    ]

    def merit(k: int) -> tuple[bool, bool, int]:
        end = next((later for later in rows if later > k and _knows(head[later])), len(head))
        return (
            {"meterid", "timestamp"} <= set(map(squash, head[k])),
            _knows(head[k]),
            sum(dated[k:end]),
        )

    if options.header_row:
        rows = [options.header_row - 1] if options.header_row <= len(head) else []
    if not rows:
        message = "No row of headings was found above the data."
        raise refuse(
            "no_headings", message, "Add headings such as meter_id, timestamp and p_kw.", sheet.file
        )
    row = head.index(head[max(rows, key=merit)])
    headings, first = list(head[row]), row + 1
    if first < len(head) and _is_units_row(head[first]):
        pairs = zip(headings, head[first], strict=True)
        headings, first = (
            [
                h if unit_in(h) == unit_in(u) else f"{h} [{u}]" if unit_in(u) else h
                for h, u in pairs
            ],
            first + 1,
        )
    return Arrangement(row, first, headings)


def headings_of(sheet: Sheet, options: Options) -> list[tuple[str, str]]:
    """Each heading with the first value under it, for a user who maps the columns."""
    arrangement = find_header(sheet, options)
    below = sheet.head[arrangement.first_row :]
    return [
        (h, next((row[k] for row in below if row[k]), ""))
        for k, h in enumerate(arrangement.headings)
        if h
    ]


def _is_long_id(cell: str) -> bool:
    return cell.isdigit() and len(cell) in (
        10,
        13,
    )  # could be seconds since 1970, but far more often a meter


def _knows(row: list[str]) -> bool:
    return any(
        topics(cell) & {"time", "start", "end"}
        for cell in row[:40]
        if len(cell) > 1 and not kind_of(cell)
    )


def _is_units_row(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    units = sum(bool(unit_named(cell)) for cell in filled)
    dashes = bool(filled) and set(filled) <= {"-", "–"}  # for columns that have no unit
    return (
        (units > 0 or dashes)
        and not any(re.search(r"\d", cell) for cell in filled)
        and not _knows(row)
    )


def recognise(sheet: Sheet, options: Options) -> Arrangement:
    arrangement = find_header(sheet, options)
    rows = [row for row in sheet.head[arrangement.first_row :] if any(row)]
    if sheet.cells.height > len(sheet.head):  # columns may be blank at the top
        stride = max(1, sheet.cells.height // 40)
        rows += [
            [(cell or "").strip() for cell in row]
            for row in sheet.cells[len(sheet.head) :: stride].rows()
        ]
    kinds = [_content([row[k] for row in rows]) for k in range(len(arrangement.headings))]
    keys = [squash(heading) for heading in arrangement.headings]
    mapped = {squash(heading): role for heading, role in options.columns.items()}
    if unknown := [heading for heading in options.columns if squash(heading) not in keys]:
        message = f"The layout names the column {some(unknown)}, which this file lacks."
        raise refuse(
            "layout_mismatch",
            message,
            "Use the layout that was made for this kind of file.",
            sheet.file,
        )
    arrangement.contract = "timestamp" in keys and bool({"pkw", "qkvar", "voltagev"} & set(keys))
    if arrangement.contract:
        if twice := [key for key in _CONTRACT if keys.count(key) > 1]:
            raise refuse(
                "duplicate_column",
                f"Two columns are headed {some(twice)}.",
                "Remove one.",
                sheet.file,
            )
        has_power = "pkw" in keys
        extra = {
            k: "ignore"
            for k, h in zip(keys, arrangement.headings, strict=True)
            if has_power and unit_in(h)
        }
        mapped = extra | _CONTRACT | mapped

    free = []
    for k, key in enumerate(keys):
        if key in mapped:
            _assign(arrangement, k, mapped[key])
        elif key:
            free.append(k)
    free = _day_columns(arrangement, free, kinds)
    free = _time_columns(arrangement, free, kinds)
    free = _label_columns(arrangement, free, kinds, rows)
    if not options.columns or not arrangement.values:
        _value_columns(arrangement, free, kinds, sheet.file)
    _from_preamble(arrangement, sheet.head[: arrangement.header_row], options)
    _check(arrangement, sheet.file)
    return arrangement


def _content(cells: list[str]) -> str:
    """ "stamp", "date", "time", "number", "text", or blank for an empty column."""
    texts = [cell for cell in dict.fromkeys(cells) if cell.casefold() not in MISSING][:12]
    seen = Counter(
        ("" if _is_long_id(text) else kind_of(text))
        or ("number" if is_number(re.sub(r" ?[a-zA-Z]+$", "", text)) else "text")
        for text in texts
    )
    if seen["stamp"] and any(
        (":" in text and not text.endswith(" 00:00:00")) or text.isdigit() for text in texts
    ):
        return "stamp"
    return "date" if seen["stamp"] else seen.most_common(1)[0][0] if seen else ""


def _assign(arrangement: Arrangement, k: int, said: str) -> None:
    role, *rest = said.split()
    heading = arrangement.headings[k]
    if role in VALUE_ROLES:
        unit = next(filter(None, map(unit_named, rest)), None) or unit_in(heading)
        phase = next((word for word in rest if word in ("a", "b", "c")), "")
        meter = name_in(heading) if role == "meter" else ""
        cumulative = "cumulative" in topics(heading)
        arrangement.values.append(
            Values((k,), "value" if meter else role, unit, phase, meter, cumulative)
        )
    elif role != "ignore":
        arrangement.roles.setdefault(role, k)


def role_of(found: set[str], unit: Unit | None) -> str:
    """What a series measures, from the topics of its heading or label."""
    if (unit and unit.measures == "voltage") or (not unit and "voltage" in found):
        return "voltage"
    if (unit and unit.measures == "reactive") or "reactive" in found:
        return "reactive_export" if found & {"export", "leading"} else "reactive"
    return (
        "export"
        if "export" in found
        else "import"
        if "import" in found and "net" not in found
        else "value"
    )


def _day_columns(arrangement: Arrangement, free: list[int], kinds: list[str]) -> list[int]:
    """Columns such as kWh_1 … kWh_48, or 00:30 … 24:00."""
    if "stamp" in kinds:
        return free
    mapped = {values.columns[0]: values for values in arrangement.values}
    groups: dict[tuple[str, bool], list[tuple[int, int]]] = defaultdict(list)
    for k in sorted([*free, *mapped]):
        heading = re.sub(
            r"^1899-12-3[01] ", "", arrangement.headings[k].replace("1900-01-01 00:00", "24:00")
        )
        if match := re.search(r"\d\d?[:h]\d\d(:\d\d)?( ?[-–] ?\d\d?:\d\d)?", heading):
            if kind_of(match[0]) == "time":
                groups[heading.replace(match[0], " "), False].append(
                    (parse_time(match[0])[0] // 60, k)
                )
        elif match := re.search(r"(?<!\d)\d{1,4}(?=\D*$)", heading):
            groups[heading[: match.start()] + " " + heading[match.end() :], True].append(
                (int(match[0]), k)
            )
    used: set[int] = set()
    for (label, numbered), slots in groups.items():
        minutes = _SLOT_MINUTES.get(len(slots), 0)
        numbers = [number for number, _ in slots]
        if (
            not minutes
            or (numbered and max(numbers) - min(numbers) != len(slots) - 1)
            or (numbered and min(numbers) > 1)
        ):
            continue
        used |= {k for _, k in slots}
        if not numbered and len(slots) * minutes != DAY:
            raise refuse(
                "unknown_layout",
                "The columns of a day repeat a time.",
                "Number them 1, 2, 3, … instead.",
            )
        if (
            not numbered and numbers[-1] == 0 and numbers[0] == minutes
        ):  # the day's last end, written 00:00
            slots[-1] = (DAY, slots[-1][1])
        columns, unit = tuple(k for _, k in sorted(slots)), unit_in(label)
        if columns[0] in mapped:
            values = replace(mapped[columns[0]], columns=columns)
        elif topics(label) & {"quality", "other"} or "text" in (kinds[k] for k in columns[:3]):
            continue
        else:
            values = Values(columns, role_of(topics(label), unit), unit)
        if arrangement.slot_minutes in (0, minutes):
            arrangement.slot_minutes, arrangement.slots_numbered = minutes, numbered
            arrangement.values = [*(v for v in arrangement.values if len(v.columns) > 1), values]
    return [k for k in free if k not in used]


def _time_columns(arrangement: Arrangement, free: list[int], kinds: list[str]) -> list[int]:
    about = {k: topics(arrangement.headings[k]) for k in free}
    for k in free:  # digits alone are a time only under a heading that says so
        if kinds[k] == "number" and squash(arrangement.headings[k]) in (
            "timestamp",
            "epoch",
            "unixtime",
            "datetime",
        ):
            kinds[k] = "stamp"
        elif (
            kinds[k] in ("date", "stamp")
            and about[k] & {"point", "meter", "id"}
            and "time" not in about[k]
        ):
            kinds[k] = "text"
    timed = [k for k in free if kinds[k] in ("stamp", "date", "time")]
    # A column in UTC is safer than its twin in local time.
    timed.sort(key=lambda k: ("received" in about[k], "utc" not in arrangement.headings[k].lower()))
    given = bool({"timestamp", "start", "date"} & set(arrangement.roles))
    for k in () if given else timed:
        side = (
            "end"
            if "end" in about[k] and "start" not in about[k]
            else "start"
            if "start" in about[k]
            else ""
        )
        if kinds[k] == "stamp":
            arrangement.roles.setdefault(side or "timestamp", k)
        else:
            arrangement.roles.setdefault(f"end_{kinds[k]}" if side == "end" else kinds[k], k)
    rest = [k for k in free if k not in timed]
    if (
        "date" in arrangement.roles
        and not arrangement.slot_minutes
        and not {"time", "end_time", "timestamp", "start"} & set(arrangement.roles)
    ):
        for k in rest:
            if (
                kinds[k] == "number"
                and "period" in about[k]
                and not unit_in(arrangement.headings[k])
            ):
                arrangement.roles.setdefault("period", k)
    return [k for k in rest if k not in arrangement.roles.values()]


def _label_columns(
    arrangement: Arrangement, free: list[int], kinds: list[str], rows: list[list[str]]
) -> list[int]:
    ranked = []
    for k in free:
        heading, cells = arrangement.headings[k], {row[k] for row in rows if row[k]}
        about = topics(heading)
        measures = unit_in(heading) or about & {
            "import",
            "export",
            "cumulative",
            "reactive",
            "voltage",
        }
        if cells and all(unit_named(cell) for cell in cells) and "quality" not in about:
            arrangement.roles.setdefault("unit", k)
        elif "substitute" in about:
            arrangement.roles.setdefault("substitute", k)
        elif "quality" in about and not (kinds[k] == "number" and measures):
            arrangement.roles.setdefault("quality", k)
        elif squash(heading) in ("phase", "fase", "faza"):
            arrangement.roles.setdefault("phase", k)
        elif "interval" in about and not measures and "value" not in about - topics("in"):
            arrangement.roles.setdefault("interval", k)
        elif (
            kinds[k] == "text"
            and "register" in about
            and any(_names_register(cell) for cell in cells)
        ):
            arrangement.roles.setdefault("register", k)
        elif not measures and "register" not in about and not re.search(r"\d", heading):
            ranks = [rank for rank, topic in enumerate(("point", "meter", "id")) if topic in about]
            if ranks and cells and "value" not in about:
                ranked.append((-1 if squash(heading) == "meterid" else ranks[0], k))
            elif kinds[k] == "text" and any(
                len(cell) > 3 and topics(cell) & {"import", "export"} for cell in cells
            ):
                arrangement.roles.setdefault("register", k)
    if ranked:
        arrangement.roles.setdefault("meter_id", min(ranked)[1])
    return [
        k
        for k in free
        if k not in arrangement.roles.values() and k not in dict(map(reversed, ranked))
    ]  # type: ignore[arg-type]


def _names_register(label: str) -> bool:
    return bool(
        topics(label) & {"import", "export", "reactive", "voltage", "tariff"}
        or re.fullmatch(r"[EBQK]\d", label)
    )


def _value_columns(arrangement: Arrangement, free: list[int], kinds: list[str], file: str) -> None:
    if arrangement.slot_minutes:
        return
    numeric = [
        k
        for k in free
        if kinds[k] in ("number", "") and "other" not in topics(arrangement.headings[k])
    ]
    meaning = {"import", "export", "net", "reactive", "voltage", "value", "cumulative"}
    names = {k: name_in(arrangement.headings[k]) for k in numeric}
    # A column for each meter: headings that say nothing but a name, and perhaps a unit and a direction.
    named = [
        k
        for k in numeric
        if names[k] and not unit_named(names[k]) and not _is_term(names[k], meaning)
    ]
    by_meter = "meter_id" not in arrangement.roles and len({names[k] for k in named}) > 1
    for k in numeric:
        heading = arrangement.headings[k]
        meter = names[k] if by_meter and k in named else ""
        label = heading.replace(meter, " ", 1) if meter else heading
        about, unit = topics(label), unit_in(label)
        if by_meter and not meter:
            continue  # such as a total beside the meters
        if (
            not meter
            and "meter_id" not in arrangement.roles
            and (long := re.search(r"\b[A-Z]{0,3}\d{10,}\w*", heading))
        ):
            meter = long[0]
        if meter or unit or about & meaning or len(numeric) == 1:
            role = role_of(about, unit)
            unit = unit or (UNITS["V"] if role == "voltage" else None)
            values = Values((k,), role, unit, phase_in(label), meter, "cumulative" in about)
            if kinds[k] or unit or meter:
                arrangement.values.append(values)
    _drop_twins(arrangement, file)


def _is_term(name: str, meaning: set[str]) -> bool:
    """Words of the trade, rather than a meter's name."""
    if re.search(r"\d{2}", name) and not re.search(r"\d\.\d+\.\d", name):
        return False
    return bool(
        topics(name) & (meaning | {"tariff"})
        or re.search(r"(?i)\bl[123]\b|^(total|sum|summe)$", name)
    )


def _drop_twins(arrangement: Arrangement, file: str) -> None:
    """Tariff registers add up. The same quantity as energy and as power is one series, given twice."""
    groups: dict[tuple[str, str, str], list[Values]] = defaultdict(list)
    directed = {(v.phase, v.meter) for v in arrangement.values if v.role == "import"}
    for values in arrangement.values:
        if values.role != "value" or (values.phase, values.meter) not in directed:
            groups[values.role, values.phase, values.meter].append(values)
    arrangement.values = []
    for group in groups.values():
        plain = [
            v for v in group if "tariff" not in topics(arrangement.headings[v.columns[0]])
        ] or None
        if plain and len(plain) > 1:
            merit = [
                (v.unit is not None, not v.cumulative, bool(v.unit and v.unit.energy))
                for v in plain
            ]
            plain = [v for v, m in zip(plain, merit, strict=True) if m == max(merit)]
        if plain and len(plain) > 1:
            headings = some(f"'{arrangement.headings[v.columns[0]]}'" for v in plain)
            raise refuse(
                "ambiguous_columns",
                f"The columns {headings} seem to hold the same quantity.",
                MAP_IT,
                file,
            )
        arrangement.values += plain or group


def _from_preamble(arrangement: Arrangement, above: list[list[str]], options: Options) -> None:
    """The unit, the direction and the meter, where only the lines above the table state them."""
    cells = [cell for row in above for cell in row if cell]
    units = {
        unit
        for cell in cells
        if (unit := unit_named(cell) or unit_in(cell)) and (len(cell) == 1 or len(unit.name) > 1)
    }
    stated = unit_named(options.unit) or (units.pop() if len(units) == 1 else None)
    said = {
        topic
        for cell in cells
        if len(cell.split()) == 1 and len(cell) > 6
        for topic in topics(cell)
    }
    for k, values in enumerate(arrangement.values):
        if values.unit is None and stated and "unit" not in arrangement.roles:
            role = role_of(set(), stated) if values.role == "value" else values.role
            if (
                role == "value"
                and len(arrangement.values) == 1
                and {"Production", "Injection", "Einspeisung"} & set(cells)
            ):
                role = "export" if "import" not in said else role
            if role_of(set(), stated) == role_of({role.split("_")[0]} - {"import", "export"}, None):
                arrangement.values[k] = replace(values, unit=stated, role=role)
    found = []
    for r, row in enumerate(above):
        for k, cell in enumerate(row):
            label, _, value = cell.partition(":")
            ranks = [
                rank for rank, topic in enumerate(("point", "meter")) if topic in topics(label)
            ]
            if (
                ranks
                and len(label.split()) <= 3
                and not topics(label) & {"value", "cumulative", "register", "export"}
            ):
                filled = [text for text in row if text]
                below = above[r + 1][k] if r + 1 < len(above) else ""
                value = value.strip() or (
                    filled[-1]
                    if len(filled) == 2 and filled[0] == cell
                    else below * (len(filled) > 2)
                )
                found += [(ranks[0], value)] if value and " " not in value else []
    arrangement.meter = min(found)[1] if found else ""


def _check(arrangement: Arrangement, file: str) -> None:
    headings = some(filter(None, arrangement.headings), 12)

    def lacking(what: str, remedy: str = MAP_IT) -> InputError:
        message = f"No column with {what} was recognised among: {headings}."
        return refuse("unknown_layout", message, remedy, file, arrangement.header_row + 1)

    if not {"timestamp", "start", "end", "date", "end_date"} & set(arrangement.roles):
        raise lacking("dates or times", f"Head it timestamp. Or: {MAP_IT}")
    if not arrangement.values:
        raise lacking("power, energy or voltage", f"Head it p_kw or voltage_v. Or: {MAP_IT}")
    if not {"unit", "register"} & set(arrangement.roles) and (
        bare := [v for v in arrangement.values if v.unit is None]
    ):
        message = f"The file does not give the unit of {some(repr(arrangement.headings[v.columns[0]]) for v in bare)}."
        raise refuse(
            "unknown_unit",
            message,
            "State it: W, kW, Wh or kWh (--unit).",
            file,
            arrangement.header_row + 1,
        )
