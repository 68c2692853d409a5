"""Many networks in a few arrays, so that one kernel can work across demands."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corridors.flow.kernel import kernel
from corridors.flow.network import Network, Nodes, Offsets
from corridors.model import Cells


class Bundle(NamedTuple):
    cell: Cells
    layer: Offsets
    out_start: Offsets
    head: Nodes
    first_node: Offsets  # of each network, then the total; likewise below
    first_layer: Offsets
    first_arc: Offsets


def bundle_of(networks: Sequence[Network]) -> Bundle:
    cell, layer, out_start, head = zip(*networks, strict=True)
    return Bundle(
        np.concatenate(cell),
        np.concatenate(layer),
        np.concatenate(out_start),
        np.concatenate(head),
        *(np.cumsum([0, *map(len, part)], dtype=np.int64) for part in (cell, layer, head)),
    )


@kernel
def member(bundle: Bundle, index: int) -> Network:
    first, end = bundle.first_node[index], bundle.first_node[index + 1]
    return Network(
        bundle.cell[first:end],
        bundle.layer[bundle.first_layer[index] : bundle.first_layer[index + 1]],
        bundle.out_start[first + index : end + index + 1],
        bundle.head[bundle.first_arc[index] : bundle.first_arc[index + 1]],
    )
