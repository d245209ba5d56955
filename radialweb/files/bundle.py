"""The one pipeline that reads input, for the commands, the upload page and the API."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from radialweb.files.log import Log
from radialweb.files.meters.arrangement import headings_of
from radialweb.files.meters.data import MeterData
from radialweb.files.meters.energy import read_energy
from radialweb.files.meters.export import ZoneBook, read_export
from radialweb.files.meters.nem12 import is_nem12, read_nem12
from radialweb.files.meters.screen import Site, screen, sites_of
from radialweb.files.options import Options
from radialweb.files.schema import NETWORK_TABLES, SCHEMAS, TABLES
from radialweb.files.tables import read_profiles, read_records, recognise
from radialweb.files.text.sheet import Sheet
from radialweb.files.text.sources import Blob, Opener, Source
from solver.interface import Network, Profile, Record
from solver.problems import InputError, Place, Problem, some

Tables = dict[str, dict[str, list[Record]]]  # table → network's name, or blank → rows


class Known:
    """What is already stored. This one, for reading files on their own, knows nothing."""

    timezone = "UTC"

    def network(self, name: str) -> Network | None:
        return None

    def network_for(self, tables: dict[str, list[Record]]) -> str:
        """The stored network that tables without a name belong to, if there is just one."""
        return ""

    def sites(self, meters: list[str]) -> dict[str, Site]:
        return {}

    def options_for(self, sheet: Sheet, given: Options) -> Options:
        """`given`, completed from a saved layout with the same headings."""
        return given


@dataclass
class Bundle:
    log: Log
    networks: list[Network] = field(default_factory=list)
    meter_data: list[MeterData] = field(default_factory=list)
    profiles: list[Profile] = field(default_factory=list)
    tables: list[tuple[str, str, int]] = field(default_factory=list)  # file, table, rows
    headings: list[tuple[str, str]] = field(
        default_factory=list
    )  # of the first export, each with a value
    unknown_meters: list[str] = field(default_factory=list)


def read_bundle(
    inputs: Sequence[Path | Blob],
    options: Options,
    known: Known | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Bundle:
    """Read everything. Problems are collected in the bundle's log, not raised."""
    bundle, known = Bundle(Log()), known or Known()
    log = bundle.log
    opener, sources = Opener(TABLES, options.encoding, log), list[Source]()
    for given in inputs:
        with log.catching():
            sources += opener.open(given)

    tables: Tables = {}
    later: list[tuple[Source, str, list[Sheet]]] = []
    unreadable: set[str] = set()
    for source in sources:
        if source.table in ("readings", "energy"):
            later.append((source, source.table, []))
            continue
        progress(f"Reading {source.file}")
        name = source.table
        try:
            held = [source.load()]
            name = name or ("" if options.columns else recognise(held[0]))
            if name in NETWORK_TABLES:
                found = read_records(held[0], SCHEMAS[name], options, log)
                for network, records in found.items():
                    tables.setdefault(name, defaultdict(list))[network] += records
                tables.setdefault(name, defaultdict(list))
                bundle.tables.append((source.file, name, sum(map(len, found.values()))))
            elif name == "profiles":
                bundle.profiles += (profiles := read_profiles(held[0], options, log))
                bundle.tables.append((source.file, name, len(profiles)))
            else:
                later.append((source, name, held))
        except InputError as error:
            if source.table or source.alone or error.problems[0].code != "empty_file":
                log.extend(error.problems)
                unreadable.add(name)
    if tables:
        bundle.networks = _networks(tables, known, unreadable, log)

    sites = sites_of(bundle.networks)
    asked: set[str] = set(sites)

    def look_up(meters: list[str]) -> dict[str, str]:
        sites.update(known.sites([meter for meter in meters if meter not in asked]))
        asked.update(meters)
        return {meter: sites[meter].timezone for meter in meters if meter in sites}

    zones = {
        substation.timezone for network in bundle.networks for substation in network.substations
    }
    book = ZoneBook(look_up, zones.pop() if len(zones) == 1 else known.timezone)
    for source, name, held in later:
        progress(f"Reading {source.file}")
        with log.catching():
            held = held or [source.load()]
            if is_nem12(held[0]):
                data = read_nem12(held.pop(), options, log)
            elif name == "energy":
                data = read_energy(held.pop(), options, book, log)
            else:
                own = known.options_for(held[0], options)
                bundle.headings = bundle.headings or headings_of(held[0], own)
                data = read_export(held.pop(), own, book, log)
            if not data.count and not data.bills and not log.bad_rows:
                severity = "error" if len(sources) == 1 else "warning"
                log.say(
                    "no_readings",
                    "The file holds no values.",
                    data.file,
                    "Export it again.",
                    severity,
                )  # type: ignore[arg-type]
            look_up(data.meters)
            screen(data, sites, log)
            bundle.meter_data.append(data)
    bundle.unknown_meters = list(
        dict.fromkeys(m for data in bundle.meter_data for m in data.meters if m not in sites)
    )
    return bundle


def _networks(tables: Tables, known: Known, unreadable: set[str], log: Log) -> list[Network]:
    """A table that is given replaces that table of a stored network; the others stay."""
    names = list(dict.fromkeys(name for table in tables.values() for name in table if name))
    unnamed = {name: table[""] for name, table in tables.items() if table.get("")}
    if not names:
        first = unnamed.get("substations", [None])[0]
        names = [known.network_for(unnamed) or getattr(first, "substation", "")]
    for name, records in unnamed.items() if len(names) > 1 else ():
        if name != "conductors":  # one catalogue may serve a fleet
            message = f"The files hold the networks {some(names)}, but this row names none."
            log.add(
                Problem(
                    "no_network",
                    message,
                    "Fill in its network column.",
                    records[0].place,
                    "network",
                )
            )
    networks = []
    for name in names:
        given = {}
        for table, rows in tables.items():
            shared = unnamed.get(table, []) if len(names) == 1 or table == "conductors" else []
            own = rows.get(name, []) if name else []
            if table == "conductors":
                shared = [c for c in shared if c.conductor not in {o.conductor for o in own}]  # type: ignore[attr-defined]
            if own or shared or len(names) == 1:
                given[table] = (*own, *shared)
        network = replace(known.network(name) or Network(name, ()), **given)  # type: ignore[arg-type]
        if network.substations and not unreadable & {"substations", "lines"}:
            faulty = (
                {p.place for p in log.problems if p.severity == "error"} if log.fatal else set()
            )
            hidden = {"unknown_conductor"} if "conductors" in unreadable else set()
            log.extend(
                p
                for p in network.problems
                if p.code not in hidden
                and not (p.place in faulty and p.code.startswith("incomplete"))
            )
            networks.append(network)
        elif not unreadable & set(NETWORK_TABLES):
            place = next((record.place for rows in given.values() for record in rows), Place())
            message = (
                f"Network '{name}' has no substation." if name else "There is no substations table."
            )
            remedy = "Add the substations table, or name a stored network in a network column."
            log.add(Problem("no_substation", message, remedy, Place(place.file)))
    _check_meters_differ(networks, log)
    return networks


def _check_meters_differ(networks: list[Network], log: Log) -> None:
    owner: dict[str, str] = {}
    for network in networks if len(networks) > 1 else ():
        for record in network.metered:
            if owner.setdefault(record.meter_id, network.name) != network.name:
                message = (
                    f"Meter '{record.meter_id}' is also in network '{owner[record.meter_id]}'."
                )
                remedy = "Give every meter its own ID."
                log.add(
                    Problem(
                        "duplicate_id", message, remedy, record.place, "meter_id", record.meter_id
                    )
                )
