"""Among plans of one cost, prefer an earlier plan's cells, so that ties are not taken for news."""

import numpy as np

from corridors.model import Cells, Control
from corridors.solver.plain.greedy import prune
from corridors.solver.plain.instance import Instance
from corridors.solver.plain.swaps import Swaps

_PATIENCE = 2


def nearest_to(earlier: Cells, cells: Cells, instance: Instance, control: Control) -> Cells:
    """A plan no dearer than `cells`, with as few cells outside `earlier` as can be found."""
    if not len(np.setdiff1d(cells, earlier)) or not len(np.setdiff1d(earlier, cells)):
        return cells
    columns = np.union1d(cells, earlier)
    share = 0.5 * instance.holding(cells) + 0.5 * instance.holding(earlier)
    swaps = Swaps(instance, columns, share, (), seed=0)
    for nearer in swaps.nearer(cells, earlier, _PATIENCE, control.expired):
        cells = nearer
    return prune(
        instance.needs, instance.given, cells[np.argsort(np.isin(cells, earlier), kind="stable")]
    )
