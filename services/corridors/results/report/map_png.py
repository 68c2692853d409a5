"""Maps as PNG. Pillow draws one in less time than matplotlib takes to import."""

import io
import math
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from corridors.model import Grid
from corridors.model.formatting import counted, number
from corridors.results.blocks import Layer
from corridors.results.report.palette import Codes, PaintedLayer, cell_shape, rgb

_SIDE = 1100  # pixels along the longer side of the map
_MARGIN, _TOP, _LINE = 24, 68, 30
_INK = "#1d2329"
_VEIL = 0.55  # how far the base map fades under a layer


def draw_map(grid: Grid, base: Codes, title: str, layer: Layer | None = None) -> bytes:
    aspect, cell_km = cell_shape(grid)
    scale = _SIDE / max(grid.width, grid.height * aspect)
    scale = math.floor(scale) if scale >= 3 else scale  # cells of equal width, where it shows
    size = max(1, round(grid.width * scale)), max(1, round(grid.height * aspect * scale))
    ground, veil = PaintedLayer.of_base(base), _VEIL if layer else 0
    colours = [tuple(round(c + (255 - c) * veil) for c in rgb(colour)) for colour in ground.colours]
    counts = np.bincount(base)
    key = [
        (colours[c], f"{ground.labels[c]} ({counted(counts[c], 'cell')})") for c in ground.legend
    ]
    picture = _paint(grid, base, colours, size).convert("RGB")
    if layer:
        over = PaintedLayer.of_layer(layer)
        colours = [rgb(colour) for colour in over.colours]
        painted = _paint(grid, over.codes, colours, size)
        picture.paste(painted.convert("RGB"), mask=Image.fromarray(np.asarray(painted) > 0))
        key = [((), layer.name), *((colours[c], over.labels[c]) for c in over.legend), *key]

    left = size[0] + 2 * _MARGIN
    key_width = max([240, *(_font(17).getlength(text) + 32 for _, text in key)])
    width = max(left + key_width, _MARGIN + _font(24).getlength(title)) + _MARGIN
    height = _TOP + max(size[1], (len(key) + 3) * _LINE) + _MARGIN
    page = Image.new("RGB", (math.ceil(width), height), "white")
    page.paste(picture, (_MARGIN, _TOP))
    draw = ImageDraw.Draw(page)
    draw.text((_MARGIN, 20), title, _INK, _font(24))
    draw.rectangle((_MARGIN - 1, _TOP - 1, _MARGIN + size[0], _TOP + size[1]), outline="#999999")
    for index, (colour, text) in enumerate(key):
        top = _TOP + index * _LINE
        if colour:
            draw.rectangle((left, top, left + 20, top + 20), colour, "#777777")
        draw.text((left + (32 if colour else 0), top), text, _INK, _font(17))
    _draw_scale(draw, left, _TOP + (len(key) + 1) * _LINE, scale, cell_km)
    file = io.BytesIO()
    page.save(file, "PNG", compress_level=3)
    return file.getvalue()


def _paint(
    grid: Grid, codes: Codes, colours: list[tuple[int, ...]], size: tuple[int, int]
) -> Image.Image:
    """Where a pixel covers many cells it shows the highest code, so that no new cell is lost."""
    pixels = codes.reshape(grid.height, grid.width)
    for axis, count in enumerate(size[::-1]):
        pixels = np.maximum.reduceat(pixels, np.arange(count) * pixels.shape[axis] // count, axis)
    image = Image.fromarray(pixels)
    image.putpalette([channel for colour in colours[:256] for channel in colour])
    return image


def _draw_scale(
    draw: ImageDraw.ImageDraw, left: int, top: int, cell_pixels: float, cell_km: float | None
) -> None:
    unit_pixels = cell_pixels / (cell_km or 1)
    power = 10 ** math.floor(math.log10(220 / unit_pixels))
    length = max(
        step * power for step in (1, 2, 5) if step == 1 or step * power * unit_pixels <= 220
    )
    draw.rectangle((left, top, left + length * unit_pixels, top + 4), _INK)
    text = f"{number(length)} km" if cell_km else counted(length, "cell")
    draw.text((left, top + 10), f"{text}; north is up", _INK, _font(15))


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """matplotlib's font, found without importing it. Pillow's own has few letters."""
    spec = find_spec("matplotlib")
    if spec and spec.origin:
        path = Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf"
        if path.exists():
            return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)
    return ImageFont.load_default(size)
