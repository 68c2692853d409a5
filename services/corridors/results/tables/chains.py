"""chains.csv and flows.csv: the proof of a plan, row by row."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridors.model import Cells, Goal, Grid
from corridors.results.io.rasters import places
from corridors.results.io.table import Table, csv_lines, joined, open_csv

_NAMES = ("species", "scenario", "chain")


@dataclass(frozen=True, eq=False)
class Proofs:
    grid: Grid
    goal: Goal
    demands: Table  # species, scenario, periods, proof, chances
    with_chances: bool

    def parts(self, chains: int) -> Iterator["Proofs"]:
        """At least one, each of about so many chains."""
        part = np.cumsum(self._counts()) // chains
        for rows in np.split(np.arange(len(part)), np.flatnonzero(np.diff(part)) + 1):
            yield Proofs(self.grid, self.goal, self.demands.take(rows), self.with_chances)

    def chains(self) -> list[Cells]:
        """For each demand that has any, chain x period."""
        return [proof.chains for proof in self.demands["proof"] if len(proof.chains)]

    def chain_list(self) -> Table:
        """A row for each chain."""
        counts, unit = self._counts(), self.goal.distance_unit
        columns = {name: self.demands[name].repeat(counts) for name in _NAMES[:2]}
        columns["chain"] = joined(map(np.arange, counts), np.int32)
        if self.goal.flow == "chains":
            moves = (self.grid.distance(own[:, :-1], own[:, 1:], unit) for own in self.chains())
            columns["distance"] = joined((own.sum(axis=1) for own in moves), float)
        if self.with_chances:
            pairs = zip(self.demands["chances"], counts, strict=True)
            columns["chance"] = joined((np.ones(n) if c is None else c for c, n in pairs), float)
        return Table(columns)

    def links(self) -> Table:
        """chains.csv: a row for each chain in each period."""
        chain, labels, period, cells = self._links()
        columns = self.chain_list().take(chain).columns
        names = {name: columns.pop(name) for name in _NAMES}
        return Table(names | {"period": labels[period]} | places(self.grid, cells) | columns)

    def write_links(self, path: Path) -> None:
        """As `write_csv` of `links`, but each chain, period and cell is formatted only once."""
        used = np.zeros(self.grid.size, bool)
        for own in self.chains():
            used[own] = True
        place = np.empty(self.grid.size, object)
        place[used] = csv_lines(places(self.grid, np.flatnonzero(used).astype(np.int32)))
        header = Proofs(self.grid, self.goal, self.demands.take(slice(0)), self.with_chances)
        with open_csv(path, header.links().columns) as file:
            for part in self.parts(50_000) if used.any() else ():
                chain, labels, period, cells = part._links()
                columns = part.chain_list().columns
                start = np.array(csv_lines({name: columns.pop(name) for name in _NAMES}), object)
                end = "," + np.array(csv_lines(columns), object) + "\n"
                when = "," + np.array(csv_lines({"period": labels}), object) + ","
                pieces = start[chain], when[period], place[cells], end[chain]
                file.write("".join(np.stack(pieces, axis=1).ravel().tolist()))

    def flows(self) -> Table | None:
        """flows.csv: a row for each move that carries flow, where the proof has flows."""
        rows = self.demands.take(
            np.array([p.flows is not None for p in self.demands["proof"]], bool)
        )
        if not len(rows):
            return None
        flows = [proof.flows for proof in rows["proof"]]
        moves = [
            (np.array(p, object), own.step) for p, own in zip(rows["periods"], flows, strict=True)
        ]
        return Table(
            {
                **{
                    name: rows[name].repeat([len(own.step) for own in flows]) for name in _NAMES[:2]
                },
                "period": joined((labels[step] for labels, step in moves), object),
                "to_period": joined((labels[step + 1] for labels, step in moves), object),
                **places(self.grid, joined((own.origin for own in flows), np.int32)),
                **places(self.grid, joined((own.destination for own in flows), np.int32), "to_"),
                "sent": joined((own.sent for own in flows), float),
                "arrived": joined((own.arrived for own in flows), float),
            }
        )

    def _counts(self) -> NDArray[np.int64]:
        return np.array([len(proof.chains) for proof in self.demands["proof"]], np.int64)

    def _links(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any], Cells]:
        """Each link's chain, the labels of periods, and each link's label and cell."""
        counts, labels = self._counts(), joined(map(np.array, self.demands["periods"]), object)
        periods = np.array([len(own) for own in self.demands["periods"]], np.int64)
        lengths = periods.repeat(counts)
        chain = np.arange(len(lengths)).repeat(lengths)
        shift = (periods.cumsum() - periods).repeat(counts) - (lengths.cumsum() - lengths)
        cells = joined((own.ravel() for own in self.chains()), np.int32)
        return chain, labels, np.arange(len(chain)) + shift[chain], cells
