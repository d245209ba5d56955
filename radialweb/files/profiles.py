"""Reading the `profiles` table: an operator's own load profiles."""

from collections import defaultdict

import numpy as np

from radialweb.files.log import Log
from radialweb.files.options import Options
from radialweb.files.schema import SCHEMAS
from radialweb.files.tables import open_table, read_rows
from radialweb.files.text.sheet import Sheet
from solver.calendar import DAY
from solver.interface import Group, Profile
from solver.problems import Problem, refuse

Shares = dict[int, float]  # an interval's first minute → its part of the day's energy, in any scale


def read_profiles(sheet: Sheet, options: Options, log: Log) -> list[Profile]:
    """A profile for each group that the rows name. Rows with a bad cell are left out."""
    table, positions = open_table(sheet, SCHEMAS["profiles"], options, log)
    shares_of: dict[Group, Shares] = defaultdict(dict)
    for values, place, sound in read_rows(table, positions):
        if not sound:
            continue
        group = Group(
            type=values["type"],
            consumption_class=values.get("consumption_class"),
            season=values.get("season", ""),
            day_type=values.get("day_type", ""),
        )
        first_share = shares_of[group].setdefault(values["time"], values["share"])
        if first_share != values["share"]:
            message = "This time comes twice in one profile, with different shares."
            log.add(Problem("duplicate_row", message, "Remove one row.", place, column="time"))
    return [_profile(group, shares, sheet.file) for group, shares in shares_of.items()]


def _profile(group: Group, shares: Shares, file: str) -> Profile:
    """Power over the day as a multiple of its mean, in the longest equal parts that fit the times.

    Each share lasts until the next time, and the last until the first comes round again.
    """
    starts = np.array(sorted(shares))
    minutes = np.diff(starts, append=starts[0] + DAY)
    energy = np.array([shares[start] for start in starts])
    if not energy.any():
        message = f"The profile for type {group.type} has no share above zero."
        raise refuse("empty_profile", message, "Fill in its shares, or remove it.", file)
    power = energy / energy.sum() * DAY / minutes
    power_by_minute = np.roll(np.repeat(power, minutes), starts[0])
    part_minutes = np.gcd.reduce([*starts, DAY])
    return Profile(group, power_by_minute[::part_minutes])
