"""Habitats and dispersals, as tests find it easiest to write them."""

import numpy as np

from corridors.inputs.dispersal import Reach
from corridors.model import Grid, Habitat


def habitat_of(masks):
    return Habitat.from_cells(np.flatnonzero(mask) for mask in masks)


def dispersal_of(shape, radius):
    roomy = Grid(1000, 1000)  # so that no edge cuts the reach short
    return Reach.parse(f"{shape} {radius:g}").on(roomy, (radius,), None)
