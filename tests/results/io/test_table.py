import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corridors.model.formatting import at_least, counted, listed, number, percent
from corridors.results import Table, read_csv, write_csv

texts = st.text(st.characters(codec="utf-8")) | st.text("=+-@\t\r\n'\",; 1a", max_size=4)


@given(st.lists(st.tuples(texts, st.integers(-(2**62), 2**62), st.floats(-1e300, 1e300))))
def test_a_table_reads_back_and_no_text_is_a_formula(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "table.csv"
    names, counts, costs = ([row[index] for row in rows] for index in range(3))
    write_csv(path, Table({"species": names, "count": counts, "cost": costs}))
    table = read_csv(path)
    assert table["species"].tolist() == names and table["count"].tolist() == counts
    assert table["cost"].tolist() == pytest.approx(costs, rel=1e-14)
    with path.open(newline="", encoding="utf-8") as file:
        written = [row["species"] for row in csv.DictReader(file)]
    assert written == ["'" + n if n[:1] in tuple("=+-@\t\r'") else n for n in names]


def test_numbers_stay_numbers_and_gaps_stay_empty(tmp_path):
    table = Table({"period": ["-6000", "-x"], "x": [-1.5, np.nan], "n": [35.0, None]})
    write_csv(tmp_path / "t.csv", table)
    assert (tmp_path / "t.csv").read_text() == "period,x,n\n-6000,-1.5,35\n'-x,,\n"


def test_rows_and_columns_agree():
    rows = [{"a": "x", "b": 1}, {"a": "y", "b": 2}]
    table = Table.from_rows(rows)
    assert (len(table), table.rows(), table.take(table["b"] > 1).rows()) == (2, rows, rows[1:])
    with pytest.raises(ValueError, match="differ in length"):
        Table({"a": [1], "b": []})


def test_a_page_keeps_coordinates_and_scenario_names_exact():
    html = Table({"x": [19.205], "gap": [0.0155], "rcp_85": [1], "new_cells": [1200]})._repr_html_()
    assert all(f">{text}<" in html for text in ("19.205", "1.6%", "rcp_85", "new cells", "1,200"))


def test_wording():
    assert [at_least(x) for x in (149.129, 997, 0.012399, -1.001)] == [
        "149.12",
        "997",
        "0.0123",
        "-1.01",
    ]
    assert [number(x) for x in (1003, 3838.895987, 0.00123, 0)] == [
        "1,003",
        "3,838.90",
        "0.00123",
        "0",
    ]
    assert [percent(x) for x in (0, 0.003, 0.00301, 0.1, 1)] == [
        "0%",
        "0.3%",
        "0.31%",
        "10%",
        "100%",
    ]
    assert [counted(1, "cell"), counted(2, "cell"), counted(2, "species")] == [
        "1 cell",
        "2 cells",
        "2 species",
    ]
    assert [listed("a"), listed("abc"), listed("abcd", 2)] == ["a", "a, b and c", "a, b and 2 more"]
