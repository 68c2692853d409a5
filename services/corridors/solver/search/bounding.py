"""One round of work on a region: bring its bound and its best answer closer together."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from corridors.model import Cells, Control, Floats, distinct
from corridors.solver.benders import solving
from corridors.solver.benders.cuts import Cut, Pool, missed_cuts, period_cuts
from corridors.solver.benders.solving import Proposal, ReducedCosts
from corridors.solver.branch_and_cut import Tree
from corridors.solver.candidate import Candidate
from corridors.solver.grounds import Grounds, OnBound, stronger, unheard
from corridors.solver.heuristics.local_search import LocalSearch
from corridors.solver.heuristics.rounding import TRACE, rounded
from corridors.solver.instance import Instance, Solution, Terms, needs_arcs
from corridors.solver.presolve import restricted
from corridors.solver.search.regions import Region
from corridors.solver.terms.price import arc_models

_WIDEST = 5  # times the promising units, for local search
_ITERATIONS = 8_000  # of the simplex method, in a region's first round of branching
_COLUMNS = 20_000  # in the largest master of that round, unless it is a covering
_ARCS_A_UNIT = 40  # that slow HiGHS as much as one more unit does
_MOST_COLUMNS = 400_000  # past this, HiGHS does not get beyond the root
_TREE_WORK = 2e10  # entries visited, in its first round in our own tree: about ten seconds
_TREE_UNITS = 5_000  # beyond which a dense table is slower than HiGHS

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Bounding:
    """It changes nothing that is shared."""

    instance: Instance  # the region's own
    share: Floats
    control: Control
    seed: int
    on_bound: OnBound = unheard
    root: ReducedCosts | None = None  # from the relaxation of the same instance

    def settle(self, region: Region) -> Region:
        """`region.best` must be an answer."""
        instance, effort = self.instance, region.effort
        assert region.best is not None
        if not instance.commodities and instance.is_covering:
            return replace(region, best=instance.bought(region.units[:0]), effort=effort + 1)
        if not region.cuts:
            cuts = (cut for c in instance.commodities for cut in period_cuts(instance, c))
            region = replace(region, cuts=tuple(Pool(cuts)))
        if (effort != 1 or not instance.is_covering) and instance.cuts_tell_all:
            region = self._relax(region)
        if instance.is_covering:
            region = self._widened(region) if effort > 1 else region
            # One step from its bound, branching finds a better answer as soon as a search would.
            assert region.best is not None
            near = instance.one_step_from_proof(region.bound, region.best)
            region = self._swap(region, None, 4 ** min(effort, 1 if near else 6))
        searched = False
        if instance.is_covering and instance.commodities[0].in_chains:
            searched = self.control.certify  # HiGHS's branching leaves nothing to check
            if effort > 1:
                region, searched = self._branch_and_cut(region)
        if not searched and (effort or not instance.is_covering):
            region = self.branch(region, max(effort, 1))
        return replace(region, effort=effort + 1)

    def branch(self, region: Region, effort: int) -> Region:
        """By HiGHS, which takes no cuts in mid-search: a proposal that misses one restarts it."""
        work = _ITERATIONS * 4 ** (effort - 1)
        while work > 0 and not self._is_done(region) and not region.stalled:
            assert region.best is not None
            best, local = region.best, self.instance
            units = self._reduced_costs(region).worth_buying(local.undercut(best))
            arcs, most = {}, min(_COLUMNS * 2**effort, _MOST_COLUMNS)
            if not local.is_covering:
                local = restricted(local, units[:0], units, best, constants=False)
                listed = [c for c in local.commodities if needs_arcs(c)]
                arcs = arc_models(listed, most - len(units))
                if len(units) > most / _ARCS_A_UNIT or len(arcs) < len(listed):
                    return replace(region, stalled=most == _MOST_COLUMNS)
            nodes, cuts = 20 * 10 ** min(effort, 7), [*region.cuts, *region.excluded]
            found = solving.branch(
                local, units, best, cuts, arcs, nodes, self.control, self.on_bound
            )
            log.debug(
                "%d units, %d cuts, %d arcs, %d nodes: bound %g, best %g, work %d",
                *(len(units), len(cuts), sum(len(model.head) for model in arcs.values()), nodes),
                *(found.bound, best.value, found.work),
            )
            work -= found.work + _ITERATIONS // 4
            tried = distinct(region.tried, *(proposal.units for proposal in found.proposals))
            region = replace(self._with_bound(region, found.bound), tried=tried)
            if not found.proposals or self.control.expired():
                break
            region = self._examine(region, found.proposals[-1], effort)
        return region

    def _examine(self, region: Region, proposal: Proposal, effort: int) -> Region:
        """Take what can be made of a proposal, and see that the master does not repeat it."""
        instance, best = self.instance, region.best
        assert best is not None
        solution = Candidate(instance, proposal.units, best).solution()
        if solution.feasible and solution.better_than(best):
            region = replace(region, best=(best := solution))
        if instance.undercut(best) < proposal.value:
            return region
        pool, point = Pool(region.cuts), instance.holding(proposal.units)
        by_cuts = (c.key for c in instance.commodities if not needs_arcs(c))
        amounts, new = {key: proposal.amounts[key] for key in by_cuts}, []
        for lean in (0.3, 0.0):
            new += pool.add(missed_cuts(instance, point, self.share, lean, amounts))
        region = replace(region, cuts=tuple(pool))
        if not new:  # HiGHS's tolerances, or an inexact model of Definition 2, let it through
            if not all(route.least for route in solution.routes.values()):
                return replace(region, stalled=True)
            region = replace(region, excluded=(*region.excluded, self._no_good(solution)))
        if instance.is_covering:
            return self._swap(region, proposal.units, 2 ** min(effort, 5))
        repaired = rounded(instance, 0.9 * point + 0.09 * self.share, self.control, solution)
        gains = repaired.feasible and repaired.better_than(best)
        return replace(region, best=repaired if gains else best)

    def _no_good(self, solution: Solution) -> Cut:
        """Rules out these units: with all more, if over budget; with all fewer, if too few."""
        instance, held = self.instance, np.isin(self.instance.units, solution.units)
        over = solution.terms.cost > instance.budget
        short = not solution.feasible and instance.allows(solution.terms)
        weights = np.where(held, -1.0 * (not short), 1.0 * (not over))
        return Cut(instance.units, weights, 1.0 + weights[held].sum(), -1)

    def _branch_and_cut(self, region: Region) -> tuple[Region, bool]:
        """Rule out ever higher costs. False if the region does not suit our own tree."""
        instance, work, rise = self.instance, _TREE_WORK * 4.0 ** min(region.effort - 2, 20), 0.0
        while work > 0 and not self._is_done(region):
            assert region.best is not None
            rise = 2 * rise or (region.best.value - region.bound) / 8
            most = min(region.bound + rise, instance.undercut(region.best))
            most = instance.step * np.floor(most / instance.step + 1e-6) if instance.step else most
            reduced = self._reduced_costs(region)
            if len(reduced.worth_buying(most)) > _TREE_UNITS:
                return region, False
            tree = Tree(instance, reduced, self.share, most, self.seed, self.control.certify)
            tree.run(work, region.bound, self.control.expired)
            work -= tree.work + _TREE_WORK / 20
            log.debug("tree up to %g: work %.2g, bound %g", most, tree.work, tree.bound)
            cuts = tuple(Pool([*region.cuts, *tree.useful_cuts()]))
            region = replace(region, cuts=cuts, best=tree.best or region.best)
            region = self._with_bound(region, tree.bound, tree.grounds())
            if tree.stuck:
                return region, False
        return region, True

    def _relax(self, region: Region) -> Region:
        assert region.best is not None
        found = solving.relax(
            self.instance, region.best, region.cuts, self.share, 12, self.control, self.on_bound
        )
        if found is None:
            return region
        support = self.instance.units[found.share[self.instance.units] > 1e-6]
        cuts, tried = tuple(Pool([*region.cuts, *found.binding])), distinct(region.tried, support)
        return self._with_bound(replace(region, cuts=cuts, tried=tried), found.bound, found.grounds)

    def _widened(self, region: Region) -> Region:
        """Units that the relaxation shuns may still belong to the optimum."""
        assert region.best is not None
        wider = self._reduced_costs(region).worth_buying(self.instance.undercut(region.best))
        if len(wider) > _WIDEST * len(self._promising(region.best.units)):
            return region
        return replace(region, tried=distinct(region.tried, wider))

    def _swap(self, region: Region, start: Cells | None, effort: int) -> Region:
        if self._is_done(region):
            return region
        assert region.best is not None
        best, start = region.best, region.best.units if start is None else start
        units = self._promising(best.units, start, region.tried)
        seed = self.seed + len(region.cuts)
        search = LocalSearch(self.instance, units, best, self.share, region.cuts, seed)
        for best in search.better(start, effort, self.control):
            if self.instance.proves(region.bound, best):
                break
        return replace(region, best=best, cuts=tuple(Pool([*region.cuts, *search.cuts])))

    def _reduced_costs(self, region: Region) -> ReducedCosts:
        instance, best = self.instance, region.best
        assert best is not None
        if instance.cuts_tell_all:
            return solving.reduced_costs(instance, best, region.cuts, self.control)
        units = instance.affordable(best.value)
        if self.root:
            units = np.intersect1d(units, self.root.worth_buying(instance.undercut(best)))
        return ReducedCosts(units, np.full(len(units), -np.inf))

    def _with_bound(self, region: Region, bound: float, grounds: Grounds = ()) -> Region:
        self.on_bound(bound, grounds)
        bound = max(region.bound, self.instance.rounded(bound))
        return replace(region, bound=bound, grounds=stronger(region.grounds, grounds))

    def _is_done(self, region: Region) -> bool:
        assert region.best is not None
        return self.control.expired() or self.instance.proves(region.bound, region.best)

    def _promising(self, *also: Cells) -> Cells:
        units = self.instance.units
        return distinct(units[self.share[units] >= TRACE], *also)


def instance_of(region: Region, instance: Instance, plan: Solution) -> Instance:
    if not instance.is_covering:
        return instance
    outside = np.setdiff1d(instance.units, region.units, assume_unique=True)
    return replace(restricted(instance, outside, region.units, plan), fixed=Terms())
