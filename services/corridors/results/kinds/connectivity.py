"""The flow between two patches, its proof, and its files."""

import math
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from corridors.flow.patches import Links
from corridors.model import Floats, Grid, Mask, VerificationError
from corridors.model.formatting import counted, number
from corridors.results.blocks import Layer, Section
from corridors.results.io.folder import Place, Summary, publishing
from corridors.results.io.rasters import places, write_raster
from corridors.results.io.table import Table, write_csv
from corridors.results.report import write_report
from corridors.results.report.map_png import draw_map
from corridors.results.report.markup import notebook_html
from corridors.results.report.narrative import describe
from corridors.results.tables.provenance import Source, provenance

FILES = ("flow.tif", "flows.csv", "bottleneck.tif", "bottleneck.csv", "map.png", "report.html")
_CLASSES = {1: "carries flow", 2: "bottleneck", 3: "source patch", 4: "sink patch", 5: "barrier"}


class Connectivity:
    """A maximum flow that its minimum cut proves, and a flow of least cost."""

    kind = "connectivity"

    def __init__(
        self,
        grid: Grid,
        links: Links,
        widest: Floats,
        cut: Mask,
        cheapest: Floats,
        source: Source,
    ) -> None:
        self.grid, self._links, self._source = grid, links, source
        self._cut, self._sent = cut, cheapest
        self.max_flow, self.flow = links.leaving(widest), links.leaving(cheapest)
        self.cost = float((links.cost * cheapest).sum())
        narrowest = math.isclose(links.capacity[cut].sum(), self.max_flow, rel_tol=1e-6)
        if not (
            _is_flow(links, widest)
            and _is_flow(links, cheapest)
            and narrowest
            and _parts(links, cut)
        ):
            raise VerificationError("the flow failed its own check, so it is not reported")

    @property
    def flows(self) -> Table:
        """flows.csv: each link that the least-cost flow uses."""
        return self._table(self._sent > 0, flow=self._sent, unit_cost=self._links.cost)

    @property
    def bottleneck(self) -> Table:
        """bottleneck.csv: the links of the minimum cut that lies nearest the source."""
        return self._table(self._cut, capacity=self._links.capacity)

    @cached_property
    def map(self) -> Floats:
        """flow.tif, as row x column: how much of the least-cost flow passes each cell."""
        links, grid = self._links, self.grid
        ends = (
            np.bincount(end, self._sent, grid.size) for end in (links.origin, links.destination)
        )
        return np.maximum(*ends).astype(float).reshape(grid.height, grid.width)

    @cached_property
    def summary(self) -> Summary:
        """summary.json, but for its list of files."""
        words = "No flow can pass between the two patches: barriers part them completely."
        if self.max_flow:
            words = (
                f"At most {number(self.max_flow)} can flow between the two patches, through a"
                f" bottleneck of {counted(self._cut.sum(), 'link')} between cells. The least cost"
                f" of a flow of {number(self.flow)} is {number(self.cost)}."
            )
        figures = {"max_flow": self.max_flow, "flow": self.flow, "cost": self.cost}
        figures["bottleneck_links"] = int(self._cut.sum())
        return {"kind": self.kind, **figures, "words": [words], **provenance(self._source)}

    def describe(self) -> str:
        """The answer in plain words."""
        return describe(self.summary)

    def write(self, folder: Place) -> Path:
        """Replace any earlier result in `folder`."""
        with publishing(folder, self.summary, inputs=self._source.input_paths) as draft:
            write_raster(draft / "flow.tif", self.grid, self.map)
            write_raster(draft / "bottleneck.tif", self.grid, self._narrow_cells())
            write_csv(draft / "flows.csv", self.flows)
            write_csv(draft / "bottleneck.csv", self.bottleneck)
            (draft / "map.png").write_bytes(self._picture())
            write_report(
                draft / "report.html",
                "Connectivity between two patches",
                self.summary["words"],
                [Section("The bottleneck", [self.bottleneck])] if self.max_flow else [],
                [self._overview(), Layer("Flow through the cell", self.map.ravel())],
                [(number(self.max_flow), "maximum flow"), (number(self.cost), "least cost")],
                grid=self.grid,
            )
        return Path(folder)

    def _narrow_cells(self) -> Mask:
        """The cells outside the patches at either end of a link of the bottleneck."""
        links, narrow = self._links, np.zeros(self.grid.size, bool)
        narrow[links.origin[self._cut]] = narrow[links.destination[self._cut]] = True
        return narrow & ~links.source & ~links.sink

    def _overview(self) -> Layer:
        links, crossed = self._links, np.zeros(self.grid.size, bool)
        crossed[links.origin[links.capacity > 0]] = True
        kinds = [links.sink, links.source, self._narrow_cells(), self.map.ravel() > 0, ~crossed]
        return Layer("Patches and flow", np.select(kinds, [4, 3, 2, 1, 5]), _CLASSES)

    def _picture(self) -> bytes:
        title = f"A flow of {number(self.flow)} at a least cost of {number(self.cost)}"
        return draw_map(self.grid, np.zeros(self.grid.size, np.uint8), title, self._overview())

    def _table(self, which: Mask, **columns: Floats) -> Table:
        ends = places(self.grid, self._links.origin[which])
        ends |= places(self.grid, self._links.destination[which], "to_")
        return Table(ends | {name: values[which] for name, values in columns.items()})

    def _repr_html_(self) -> str:
        return notebook_html(self.summary["words"], self._picture(), self.bottleneck)

    def __repr__(self) -> str:
        flow = f"{number(self.flow)} of at most {number(self.max_flow)}"
        return f"<Connectivity: a flow of {flow}, at a cost of {number(self.cost)}>"


def _is_flow(links: Links, sent: Floats) -> bool:
    size, dust = len(links.source), 1e-7 * sent.max(initial=0.0)
    kept = np.bincount(links.destination, sent, size) - np.bincount(links.origin, sent, size)
    conserved = (np.abs(kept[~links.source & ~links.sink]) <= dust).all()
    return bool(conserved and ((sent >= 0) & (sent <= links.capacity + dust)).all())


def _parts(links: Links, cut: Mask) -> bool:
    """Whether no way is left from source to sink without the cut's links."""
    left, size, starts = (
        ~cut & (links.capacity > 0),
        len(links.source),
        np.flatnonzero(links.source),
    )
    ends = (
        np.r_[links.origin[left], np.full(len(starts), size)],
        np.r_[links.destination[left], starts],
    )
    graph = sparse.csr_array((np.ones(len(ends[0]), bool), ends), shape=(size + 1, size + 1))
    return not links.sink[breadth_first_order(graph, size, return_predecessors=False)[1:]].any()
