"""Results whose every figure is plain to see, made with no solver."""

import numpy as np
from rasterio.crs import CRS

from corridors.flow import chains_within
from corridors.model import Demand, Grid, Habitat, Land, Plan, Proof
from corridors.results import Result, Source
from tests.support.landscapes import problem_of
from tests.support.shapes import dispersal_of

PERIODS = ("2000", "2050", "2100")
AWKWARD_NAMES = (
    '</script><script>document.title="taken"</script>',
    "<img src=x onerror=alert(1)>",
    "=1+1",
    "../x",
    "'quoted",
    '-a, "b";\nc',
    "007",
    "__proto__",
    "Érica $lead 山",
)


def plan_of(problem, cells, status="optimal", lower_bound=None):
    land, cells = problem.land, np.array(cells, np.int32)
    held, width, cost = land.held(cells), land.grid.width, land.price(cells)
    chains = (
        chains_within(g.core, g.demand.dispersal, width, held, g.target) for g in problem.graphs
    )
    proofs = tuple(Proof(len(found), found) for found in chains)
    return Plan(cells, cost, cost if lower_bound is None else lower_bound, status, proofs)


def demand(name, *ranges, target=1, scenario=""):
    habitat = Habitat.from_cells(np.array(cells, np.int32) for cells in ranges)
    return Demand(name, scenario, PERIODS, habitat, dispersal_of("square", 1), target)


def valley(*demands):
    """Cells of 2 km that cost their number plus one. R is a reserve and T is transformed.

     0R  1   2   3   4
     5   6   7   8   9
    10  11  12  13  14T
    """
    cells, two_km = np.arange(15), np.full(3, 2.0)
    corner = (2000.0, 0.0, 300_000.0, 0.0, -2000.0, 6_200_000.0)
    grid = Grid(3, 5, corner, CRS.from_epsg(32734).to_wkt(), two_km**2, two_km, two_km)
    land = Land(grid, cells == 0, cells == 14, cells + 1.0, np.zeros(15, bool))
    return problem_of(land, demands or VALLEY_SPECIES)


VALLEY_SPECIES = (
    demand("Climber", [0], [1], [2]),  # 1 and 2 are essential
    demand("Doomed", [5], [5], []),
    demand("Picky", [7, 12], [7, 12], [7, 12]),  # needs 7 in the plan, though 12 would do
    demand("Rare", [2], [2], [2], target=2),
    demand("Settled", [0], [0], [0]),
)


def valley_result(cells=(1, 2, 7), **source):
    problem = valley()
    optimal = tuple(cells) == (1, 2, 7)
    plan = plan_of(problem, cells, "optimal" if optimal else "time_limit", 13.0)
    return Result(problem, plan, Source(**source))


def awkward_result(names=AWKWARD_NAMES):
    demands = [demand(name, [0], [1], [2], target=2, scenario=name) for name in names]
    problem = valley(*demands)
    source = Source({names[0]: names[1]}, notes=names[:2], name=names[0])
    return Result(problem, plan_of(problem, [1, 2]), source)
