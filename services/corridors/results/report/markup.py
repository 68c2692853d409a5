"""Blocks as HTML. Every text passes through `escape` here."""

import base64
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from html import escape
from itertools import groupby
from urllib.parse import quote

from corridors.results.blocks import Block, Chart, HeatMap, Hyperlinks, Section, Views
from corridors.results.io.table import Table
from corridors.results.io.table_html import table_html
from corridors.results.report.chart import draw_chart

_HEAT_STEPS = (0, 1, 5, 10, 25, 50)  # percentages at which the colour changes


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


def notebook_html(words: Iterable[str], picture: bytes | None, species: Table | None) -> str:
    """With no script or style sheet, which notebooks would strip."""
    html = words_html(words)
    if picture:
        html += _image_html("png", picture, "Map of the result")
    if species is not None:
        html += table_html(species.columns, limit=10)
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def _image_html(kind: str, image: bytes, title: str) -> str:
    source = f"data:image/{kind};base64,{base64.b64encode(image).decode()}"
    return f'<img class="chart" src="{source}" alt="{escape(title)}" width="760">'


def _heat_map_html(heat: HeatMap) -> str:
    def cell(percent: float) -> str:
        text = "" if not percent else "&lt;1" if percent < 1 else f"{percent:.0f}"
        return f'<td class="h{bisect_left(_HEAT_STEPS, percent)}">{text}</td>'

    head = "".join(f'<th scope="col"><span>{escape(name)}</span></th>' for name in heat.columns)
    rows = (
        f'<tr><th scope="row">{escape(name)}</th>{"".join(map(cell, own))}</tr>'
        for name, own in zip(heat.rows, heat.percent.tolist(), strict=True)
    )
    key = "".join(
        f'<i class="h{at}"></i>up to {step}% ' for at, step in enumerate([*_HEAT_STEPS[1:], 100], 1)
    )
    table = f"<table><tr><td></td>{head}</tr>{''.join(rows)}</table>"
    return f'<div class="heat">{table}<p>{key}</p></div>'


def _block_html(block: Block) -> str:
    if isinstance(block, Table):
        return table_html(block.columns)
    if isinstance(block, Chart):
        title = f"{block.y_label} against {block.x_label}"
        return _image_html("svg+xml", draw_chart(block, "svg"), title)
    if isinstance(block, HeatMap):
        return _heat_map_html(block)
    if isinstance(block, Views):
        return "".join(
            f'<details name="views"{" open" * (not number)}><summary>{escape(title)}</summary>'
            f"{_block_html(own)}</details>"
            for number, (title, own) in enumerate(block.blocks.items())
        )
    if isinstance(block, Hyperlinks):
        links = (
            f'<li><a href="./{quote(path)}">{escape(text)}</a></li>'
            for text, path in block.targets.items()
        )
        return f'<ul class="links">{"".join(links)}</ul>'
    return words_html([block])
