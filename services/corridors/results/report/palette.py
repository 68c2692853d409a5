"""What the maps show, and in which colours: one key for map.png, plan.tif and the report.

As in the paper's Figure 5, the more a cell matters the darker it is, so the maps survive a grey
printer and any colour blindness.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from corridors.model import Cells, Grid, Land, Mask
from corridors.model.formatting import number
from corridors.results.blocks import Layer

Codes = NDArray[np.uint8]

BLANK, LAND, NOT_HABITAT, HABITAT, NOT_FOR_SALE, TRANSFORMED, OUTLINE = range(7)
EXISTING, LOCKED, CHOSEN, ESSENTIAL = range(7, 11)
KEY = (
    ("Outside the study", "#ffffff"),
    ("Unprotected", "#ede6cf"),  # on a map that knows no species
    ("Not habitat", "#f8f6ef"),
    ("Unprotected habitat", "#ede6cf"),
    ("Habitat that cannot be bought", "#e4dcec"),
    ("Transformed", "#d2d2d2"),
    ("Edge of the mapped land", "#30363b"),
    ("Already protected", "#7ea6c4"),
    ("New: locked in", "#4b3f9e"),
    ("New: chosen", "#c8500a"),
    ("New: essential", "#000000"),
)
CATEGORY_COLOURS = ("#0072b2", "#e69f00", "#000000", "#cc79a7", "#009e73", "#56b4e9")
_RAMP = ("#f3d23b", "#62b86c", "#23868e", "#37508b", "#2c0a47")


@dataclass(frozen=True, eq=False)
class PaintedLayer:
    """A layer as one byte per cell. Code 0 is clear, and the lists begin with it."""

    codes: Codes
    labels: list[str]
    colours: list[str]
    legend: list[int]  # the codes to show in the key

    @classmethod
    def of_base(cls, codes: Codes) -> Self:
        present = np.flatnonzero(np.bincount(codes))
        legend = [int(code) for code in present[::-1] if code != BLANK]
        return cls(codes, [label for label, _ in KEY], [colour for _, colour in KEY], legend)

    @classmethod
    def of_layer(cls, layer: Layer) -> Self:
        values = np.ravel(layer.values)
        codes = np.zeros(len(values), np.uint8)
        if layer.classes is not None:
            classes = {value: label for value, label in layer.classes.items() if value}
            for code, value in enumerate(classes, 1):
                codes[values == value] = code
            legend = list(range(1, len(classes) + 1))
            colours = [CATEGORY_COLOURS[(code - 1) % len(CATEGORY_COLOURS)] for code in legend]
            if layer.ranked:
                colours = _ramp(np.array(legend[::-1]), np.array(legend))
            return cls(codes, ["", *classes.values()], ["#ffffff", *colours], legend)
        shown = np.isfinite(values) & (values != 0)
        levels, prefix = np.unique(values[shown]).astype(float), ""
        if len(levels) > 255:
            levels, prefix = np.linspace(levels[0], levels[-1], 255), "about "
        codes[shown] = 1 + np.searchsorted((levels[1:] + levels[:-1]) / 2, values[shown])
        labels = [prefix + number(level) for level in levels]
        colours, legend = _ramp(levels, levels), list(range(len(levels), 0, -1))
        if len(levels) > 6:  # the key then shows round values, which no cell need have
            ticks = _round_values(levels)[::-1]
            legend = list(range(len(levels) + 1, len(levels) + 1 + len(ticks)))
            labels, colours = [*labels, *map(number, ticks)], colours + _ramp(ticks, levels)
        return cls(codes, ["", *labels], ["#ffffff", *colours], legend)


def base_map(
    land: Land,
    suitable: Mask | None = None,
    new_cells: Cells | None = None,
    essential: Mask | None = None,
) -> Codes:
    codes = np.where(land.for_sale, LAND, BLANK).astype(np.uint8)
    if suitable is not None:
        codes[land.for_sale] = NOT_HABITAT
        codes[suitable] = np.where(land.for_sale[suitable], HABITAT, NOT_FOR_SALE)
    codes[land.transformed] = TRANSFORMED
    codes[land.protected] = EXISTING
    if new_cells is not None:
        codes[new_cells] = CHOSEN
        codes[land.locked_in] = LOCKED
    if essential is not None:
        codes[essential] = ESSENTIAL
    return codes


def land_map(land: Land, mapped: Mask) -> Codes:
    """The base map of no plan, with an outline round the `mapped` cells and nothing beyond it."""
    codes, inside = base_map(land), mapped.reshape(land.grid.height, land.grid.width)
    codes[~mapped & (codes == LAND)] = BLANK
    edged = np.pad(inside, 1)
    beside = edged[:-2, 1:-1] | edged[2:, 1:-1] | edged[1:-1, :-2] | edged[1:-1, 2:]
    codes[beside.ravel() & ~mapped & (codes == BLANK)] = OUTLINE
    return codes


def cell_shape(grid: Grid) -> tuple[float, float | None]:
    """A middle cell's height over its width on the ground, and its width in km if known."""
    if grid.cell_width_km is None or grid.cell_height_km is None:
        return abs(grid.transform[4] / grid.transform[0]), None
    width = float(grid.cell_width_km[grid.height // 2])
    return float(grid.cell_height_km[grid.height // 2]) / width, width


def rgb(colour: str) -> tuple[int, ...]:
    return tuple(bytes.fromhex(colour[1:]))


def _round_values(levels: NDArray[Any]) -> NDArray[Any]:
    """Up to six, evenly spaced within the range of the rising `levels`."""
    low, high = levels[0], levels[-1]
    power = 10.0 ** np.floor(np.log10((high - low) / 6))
    step = next(power * n for n in (1, 2, 5, 10) if (high - low) / (power * n) < 6)
    return np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) * step


def _ramp(values: NDArray[Any], levels: NDArray[Any]) -> list[str]:
    if len(levels) < 2:
        return [_RAMP[-1]] * len(values)
    stops = np.linspace(levels[0], levels[-1], len(_RAMP))
    channels = [np.interp(values, stops, own) for own in zip(*map(rgb, _RAMP), strict=True)]
    return ["#" + bytes(colour).hex() for colour in np.transpose(channels).round().astype(np.uint8)]
