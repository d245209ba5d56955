"""The unit, the direction and the meter, where only the lines above an export's headings say."""

from dataclasses import replace

from radialweb.files.meters.arrangement import Arrangement
from radialweb.files.meters.vocabulary import (
    Unit,
    measure_of,
    role_of,
    topics,
    unit_in,
    unit_named,
)
from radialweb.files.options import Options

_EXPORT_TITLES = {"Production", "Injection", "Einspeisung"}
_METER_TOPICS = ("point", "meter")  # the earlier is preferred; "id" alone is too vague here
_READING_TOPICS = {"value", "cumulative", "register", "export"}  # "Meter reading" labels no ID
# Both are judgements.
_SHORTEST_DIRECTION = 7  # letters of a word that is trusted to mean imports
_LONGEST_LABEL = 3  # words


def read_preamble(arrangement: Arrangement, above: list[list[str]], options: Options) -> None:
    """Complete the arrangement from the rows `above` its headings. The user's unit comes first."""
    cells = [cell for row in above for cell in row if cell]
    unit = unit_named(options.unit) or _only_unit(cells)
    if unit and not arrangement.has("unit"):
        is_export = len(arrangement.values) == 1 and _says_export(cells)
        _give_unit(arrangement, unit, is_export)
    arrangement.meter = _meter_named(above)


def _only_unit(cells: list[str]) -> Unit | None:
    units = set()
    for cell in cells:
        unit = unit_named(cell) or unit_in(cell)
        # Within longer text, a W or a V is as likely an initial.
        if unit and (len(unit.name) > 1 or len(cell) == 1):
            units.add(unit)
    return units.pop() if len(units) == 1 else None


def _says_export(cells: list[str]) -> bool:
    if _EXPORT_TITLES.isdisjoint(cells):
        return False
    lone_words = [cell for cell in cells if len(cell.split()) == 1]
    long_words = [word for word in lone_words if len(word) >= _SHORTEST_DIRECTION]
    return not any("import" in topics(word) for word in long_words)


def _give_unit(arrangement: Arrangement, unit: Unit, is_export: bool) -> None:
    """To each series that has none, if the unit suits its role."""
    for position, values in enumerate(arrangement.values):
        if values.unit:
            continue
        role = values.role
        if role == "value":  # the heading does not say what is measured, so the unit does
            role = role_of(set(), unit)
        if role == "value" and is_export:
            role = "export"
        if unit.measures == measure_of(role):
            arrangement.values[position] = replace(values, unit=unit, role=role)


def _meter_named(above: list[list[str]]) -> str:
    """The ID beside a label such as "Meter" or "Zählpunkt", or blank."""
    ranked_ids = []
    for row_index, row in enumerate(above):
        for column, cell in enumerate(row):
            label, _, _ = cell.partition(":")
            about = topics(label)
            ranks = [rank for rank, topic in enumerate(_METER_TOPICS) if topic in about]
            if not ranks or about & _READING_TOPICS or len(label.split()) > _LONGEST_LABEL:
                continue
            meter = _labelled_value(above, row_index, column)
            if meter and " " not in meter:
                ranked_ids.append((min(ranks), meter))
    if not ranked_ids:
        return ""
    _, best = min(ranked_ids)
    return best


def _labelled_value(rows: list[list[str]], row_index: int, column: int) -> str:
    """What a label refers to: the text after its colon, the cell beside it, or the one below."""
    cell = rows[row_index][column]
    _, _, after_colon = cell.partition(":")
    if after_colon.strip():
        return after_colon.strip()
    filled = [text for text in rows[row_index] if text]
    if len(filled) == 2 and filled[0] == cell:
        return filled[1]
    if len(filled) > 2 and row_index + 1 < len(rows):  # a row of labels, over a row of values
        return rows[row_index + 1][column]
    return ""
