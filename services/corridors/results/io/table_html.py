"""A table's columns as HTML. Every text is escaped."""

import re
from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridors.model.formatting import number, percent

MAX_ROWS = 5000  # of a table in a report

_WORDINGS: dict[str, Callable[[float], str]] = {
    "gap": percent,
    **dict.fromkeys(("planning_unit", "planning unit"), "{:.0f}".format),
    **dict.fromkeys(("x", "y", "to_x", "to_y"), "{:.9g}".format),
}


def table_html(table: Mapping[str, NDArray[Any]], limit: int = MAX_ROWS) -> str:
    head, columns = [], []
    for name, column in table.items():
        values = column[:limit].tolist()
        numeric = not any(isinstance(value, str) and value for value in values)
        kind = ' class="n"' if numeric else ""
        ours = re.fullmatch("[a-z_]+", name)  # other headings may be scenarios' names
        head.append(
            f'<th scope="col"{kind}>{escape(name.replace("_", " ") if ours else name)}</th>'
        )
        cells = {
            value: _cell_html(value, kind, _WORDINGS.get(name, number)) for value in set(values)
        }
        columns.append(map(cells.__getitem__, values))
    body = "\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    html = (
        f'<div class="scroll"><table><thead><tr>{"".join(head)}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )
    if (count := max(map(len, table.values()), default=0)) > limit:
        html += f'<p class="aside">These are the first {limit:,} of {count:,} rows.</p>'
    return html


def _cell_html(value: Any, kind: str, worded: Callable[[float], str]) -> str:
    if value is None or value != value:
        return "<td></td>"
    if isinstance(value, bool | np.bool_):
        return f'<td{kind} data-value="{int(value)}">{"yes" if value else "no"}</td>'
    if value == np.inf:
        return f'<td{kind} data-value="1e308">infinite</td>'
    if isinstance(value, int | float | np.number):
        text = worded(float(value))
        exact = "" if text == str(value) else f' data-value="{float(value)}"'
        return f"<td{kind}{exact}>{text}</td>"
    return f"<td>{escape(str(value))}</td>"
