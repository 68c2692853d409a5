"""Habitats and dispersals, as tests find it easiest to write them."""

import math

import numpy as np

from corridors.model import Dispersal, Habitat


def habitat_of(masks):
    return Habitat.from_cells(np.flatnonzero(mask) for mask in masks)


def dispersal_of(shape, radius):
    whole = int(radius)
    half_width = {
        "square": lambda rows: whole,
        "diamond": lambda rows: whole - abs(rows),
        "circle": lambda rows: int(math.sqrt(radius**2 - rows**2) + 1e-9),
    }[shape]
    reach = [half_width(rows) for rows in range(-whole, whole + 1)]
    return Dispersal(f"{shape} {radius:g}", np.array([[reach]], np.int32))
