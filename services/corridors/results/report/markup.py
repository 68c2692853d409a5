"""Blocks as HTML. Every text passes through `escape` here."""

import base64
import re
from collections.abc import Callable, Iterable, Sequence
from html import escape
from itertools import groupby
from typing import Any
from urllib.parse import quote

import numpy as np

from corridors.results.blocks import Block, Chart, Hyperlinks, Section
from corridors.results.formatting import number, percent
from corridors.results.io.table import Table
from corridors.results.report.chart import chart_html

MAX_ROWS = 5000  # of a table in a report

_WORDINGS: dict[str, Callable[[float], str]] = {
    "gap": percent,
    **dict.fromkeys(("x", "y", "to_x", "to_y"), "{:.9g}".format),
}


def words_html(words: Iterable[str]) -> str:
    html = []
    for is_list, group in groupby(words, lambda text: text.startswith("- ")):
        if is_list:
            html.append(
                "<ul>" + "".join(f"<li>{escape(text[2:])}</li>" for text in group) + "</ul>"
            )
        else:
            html.extend(f"<p>{escape(text)}</p>" for text in group)
    return "\n".join(html)


def figures_html(figures: Sequence[tuple[str, str]]) -> str:
    tiles = (f"<div><b>{escape(value)}</b> {escape(label)}</div>" for value, label in figures)
    return f'<div class="figures">{"".join(tiles)}</div>' if figures else ""


def section_html(section: Section, name: str = "") -> str:
    body = "\n".join(map(_block_html, section.blocks))
    start = f'<section id="{name}">' if name else "<section>"
    return f"{start}<h2>{escape(section.title)}</h2>\n{body}</section>"


def table_html(table: Table, limit: int = MAX_ROWS) -> str:
    head, columns = [], []
    for name, column in table.take(slice(limit)).columns.items():
        values = column.tolist()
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
    if len(table) > limit:
        html += f'<p class="aside">These are the first {limit:,} of {len(table):,} rows.</p>'
    return html


def notebook_html(words: Iterable[str], picture: bytes | None, species: Table | None) -> str:
    """With no script or style sheet, which notebooks would strip."""
    html = words_html(words)
    if picture:
        source = "data:image/png;base64," + base64.b64encode(picture).decode()
        html += f'<img src="{source}" alt="Map of the result" width="760">'
    if species is not None:
        html += table_html(species, limit=10)
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def _block_html(block: Block) -> str:
    if isinstance(block, Table):
        return table_html(block)
    if isinstance(block, Chart):
        return chart_html(block)
    if isinstance(block, Hyperlinks):
        links = (
            f'<li><a href="./{quote(path)}">{escape(text)}</a></li>'
            for text, path in block.targets.items()
        )
        return f'<ul class="links">{"".join(links)}</ul>'
    return words_html([block])


def _cell_html(value: Any, kind: str, worded: Callable[[float], str]) -> str:
    if value is None or value != value:
        return "<td></td>"
    if isinstance(value, bool | np.bool_):
        return f'<td{kind} data-value="{int(value)}">{"yes" if value else "no"}</td>'
    if isinstance(value, int | float | np.number):
        text = worded(float(value))
        exact = "" if text == str(value) else f' data-value="{float(value)}"'
        return f"<td{kind}{exact}>{text}</td>"
    return f"<td>{escape(str(value))}</td>"
