"""Branch and cut, for the regions that HiGHS leaves open.

HiGHS takes no new cuts in mid-search, and it branches on single cells, where a neighbour steps in
for any cell that is ruled out. This search adds cuts as it goes, and branches on how many cells of
a group are bought.
"""

from corridors.solver.branch_and_cut.tree import Tree

__all__ = ["Tree"]
