"""Each species' threshold, from a table with a column for each rule or a row for each rule."""

import re

from corridors.inputs.diagnostics import Diagnostics, some
from corridors.inputs.readers.tables import Columns, Row, column_key
from corridors.inputs.study.traits import by_species
from corridors.inputs.text import name_key
from corridors.model import InputError

THRESHOLD_TABLE = Columns("thresholds", ("species",))
_AVERAGE = " (average)"  # Maxent's row for the mean of its replicates
_VALUE_COLUMNS = (
    *("thr_value", "threshold_value", "threshold", "cutoff", "cut_off"),
    *("thr", "thresh", "thresholds", "value"),
)


def thresholds_by_rule(rows: list[Row], rule: str | None, found: Diagnostics) -> dict[str, float]:
    """By `name_key`. A rule names a column, or else cells of the rows, with commas between."""
    column = _rule_column(rows, rule)
    if column is None:
        column, rows = _long_form(rows, rule)
    thresholds = {}
    for key, row in by_species(rows, found).items():
        with found.catching():
            if (value := row.number(column)) is not None:
                thresholds[key] = value
    return {key.removesuffix(_AVERAGE): thresholds[key] for key in sorted(thresholds)}


def value_column(rows: list[Row]) -> str | None:
    """The one column of thresholds, in a table that has no column for each rule."""
    return next((c for c in _VALUE_COLUMNS if c in rows[0].cells and not _is_text(rows, c)), None)


def rule_words(rows: list[Row]) -> dict[str, list[str]]:
    """The words in each column that tells one species' rows apart."""
    species = {name_key(row.text("species")) for row in rows}
    return {
        column: list(dict.fromkeys(row.text(column) for row in rows))
        for column in rows[0].cells
        if _is_text(rows, column)
        and len({(name_key(r.text("species")), r.text(column)) for r in rows}) > len(species)
        and column != "species"
    }


def _is_text(rows: list[Row], column: str) -> bool:
    cells = [text for row in rows if (text := row.text(column))]
    return bool(cells) and all(re.search(r"[^\W\deE]", text) for text in cells)


def _rule_column(rows: list[Row], rule: str | None) -> str | None:
    """The rule may leave out the column's ending: `cloglog threshold`, in Maxent's table."""
    wanted = column_key(rule or "")
    endings = ("", "_cloglog", "_logistic", "_raw", "_cumulative")
    names = [wanted, *(f"{wanted}{end}_threshold".lstrip("_") for end in endings)]
    named = (name for name in names if name in rows[0].cells and name and not _is_text(rows, name))
    column = next(named, None)
    return None if column == value_column(rows) and rule_words(rows) else column


def _long_form(rows: list[Row], rule: str | None) -> tuple[str, list[Row]]:
    file, column = rows[0].file, value_column(rows)
    remedy = "set threshold_rule under [maps] to one of them"
    if column is None:
        rules = [c for c in rows[0].cells if c.endswith("threshold") and "cumulative" not in c]
        raise InputError(
            f"{file} has no column for the rule {rule}"
            if rule
            else f"{file} has several thresholds",
            f"its thresholds are {some((c.replace('_', ' ') for c in rules or rows[0].cells), 12)}",
            remedy,
        )
    wanted = {column_key(word) for word in (rule or "").split(",")} - {""}
    chosen = [row for row in rows if wanted <= set(map(column_key, row.cells.values()))]
    if not chosen or rule_words(chosen):
        choices = rule_words(chosen or rows)
        raise InputError(
            f"{file} has several thresholds for a species"
            if chosen
            else f"{file} has no row for the rule {rule}",
            *(f"its column {name} holds {some(words, 12)}" for name, words in choices.items()),
            remedy + ", or to one from each column, with commas between",
        )
    return column, chosen
