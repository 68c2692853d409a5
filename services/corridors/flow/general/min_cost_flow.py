"""Least-cost flow with real capacities, which restarts warm when a few capacities change."""

import heapq

import numpy as np
from numpy.typing import NDArray

from corridors.flow.jit import jit
from corridors.flow.network import Nodes, Offsets
from corridors.model import Floats, Mask

Wholes = NDArray[np.int64]
Arcs = tuple[Nodes, Nodes, Wholes, Floats, Offsets, Nodes]

# Costs are rounded to whole numbers, so that ties are exact and potentials never drift.
_LONGEST_PATH = 2.0**47
_LOWEST_POTENTIAL = -(2**58)


class Circulation:
    """Sends up to `limit` from source to sink, for as long as a unit costs less than `reward`.

    Costs are not negative. The leading arcs have the capacities given to `solve`, and the rest
    have none. An extra arc from sink to source pays the reward, which makes the flow a circulation.
    """

    def __init__(
        self, tail: Nodes, head: Nodes, cost: Floats, source: int, sink: int, reward: float = np.inf
    ) -> None:
        self._tail = np.concatenate([[sink], tail]).astype(np.int32)
        self._head = np.concatenate([[source], head]).astype(np.int32)
        vertices = int(max(self._tail.max(), self._head.max())) + 1
        # No path dearer than the reward is taken, so dearer arcs need not coarsen the rounding.
        longest = min(reward, 2 * vertices * float(cost.max(initial=0.0))) or 1.0
        shares = np.r_[-float(reward > 0), np.minimum(cost, 2 * longest) / longest]
        self._cost = np.rint(shares * _LONGEST_PATH).astype(np.int64)
        self._first, self._edges = _adjacency(self._tail, self._head, vertices)
        self._capacity = np.empty(0)
        self._flow = np.zeros(len(self._tail))
        self._potential = np.zeros(vertices, np.int64)
        self._tolerance = 0.0

    def solve(self, capacity: Floats, limit: float) -> Floats:
        """The flow on each arc. `limit` is finite."""
        capacity = np.concatenate([[limit], capacity])
        alike = len(capacity) == len(self._capacity)
        changes = np.count_nonzero(capacity != self._capacity) if alike else np.inf
        if changes > 30 + len(capacity) / 20 or self._potential.min() < _LOWEST_POTENTIAL:
            self._flow[:], self._potential[:] = 0.0, 0
        self._capacity = capacity
        self._tolerance = 1e-12 * min(limit, float(capacity[1:].max(initial=0.0)))
        _settle(
            self._tail, self._head, self._cost, capacity, self._first, self._edges,
            self._flow, self._potential, self._tolerance, bool(np.isin(capacity[1:], (0, 1)).all()),
        )  # fmt: skip
        return np.where(self._flow[1:] > 100 * self._tolerance, self._flow[1:], 0.0)

    def maximum(self, capacity: Floats, ceiling: float) -> tuple[Floats, Mask]:
        """A maximum flow, known not to pass `ceiling`, and the minimum cut nearest the source."""
        while True:
            flow, cut = self.solve(capacity, 2 * ceiling), self._cut()[: len(capacity)]
            tighter = float(capacity[cut].sum())
            if not 0 < tighter < ceiling / 100:
                return flow, cut & (capacity > 0)
            # Tolerances follow the ceiling, and may have hidden the arcs that decide the answer.
            ceiling, self._capacity = tighter, np.empty(0)

    def _cut(self) -> Mask:
        reached = _reached(
            self._tail, self._head, self._capacity, self._first, self._edges, self._flow,
            1000 * self._tolerance,
        )  # fmt: skip
        return (reached[self._tail] & ~reached[self._head])[1:]


@jit
def _adjacency(tail: Nodes, head: Nodes, vertices: int) -> tuple[Offsets, Nodes]:
    """The edges that leave each vertex: 2a along arc a, and 2a + 1 against it."""
    first = np.zeros(vertices + 1, np.int64)
    for arc in range(len(tail)):
        first[tail[arc] + 1] += 1
        first[head[arc] + 1] += 1
    for vertex in range(vertices):
        first[vertex + 1] += first[vertex]
    filled, edges = first.copy(), np.empty(2 * len(tail), np.int32)
    for arc in range(len(tail)):
        edges[filled[head[arc]]] = 2 * arc + 1
        filled[head[arc]] += 1
    for arc in range(len(tail)):
        edges[filled[tail[arc]]] = 2 * arc
        filled[tail[arc]] += 1
    return first, edges


@jit
def _room(edge: int, capacity: Floats, flow: Floats) -> float:
    arc = edge >> 1
    if edge & 1:
        return flow[arc]
    return capacity[arc] - flow[arc] if arc < len(capacity) else np.inf


@jit
def _settle(
    tail: Nodes,
    head: Nodes,
    cost: Wholes,
    capacity: Floats,
    first: Offsets,
    edges: Nodes,
    flow: Floats,
    potential: Wholes,
    tolerance: float,
    depth_first: bool,
) -> None:
    """Successive shortest paths.

    First each arc is filled or emptied as its reduced cost demands, which leaves some vertices with
    an excess. Each excess then goes to the nearest deficit. With unit capacities, one depth-first
    path at a time is quickest. Others would take very many paths, and go by blocking flows.
    """
    vertices = len(potential)
    excess = np.zeros(vertices)
    for arc in range(len(capacity)):
        reduced = cost[arc] + potential[tail[arc]] - potential[head[arc]]
        due = (
            capacity[arc] if reduced < 0 else 0.0 if reduced > 0 else min(flow[arc], capacity[arc])
        )
        excess[head[arc]] += due - flow[arc]
        excess[tail[arc]] -= due - flow[arc]
        flow[arc] = due
    distance, via = np.empty(vertices, np.int64), np.empty(vertices, np.int32)
    seen, search = np.zeros(vertices, np.int32), 0
    level, scanned = np.empty(vertices, np.int32), np.empty(vertices, np.int32)
    for origin in range(vertices):
        while excess[origin] > tolerance:
            search += 1
            seen[origin], distance[origin], level[0] = search, 0, origin
            farther = [(0, 0) for _ in range(0)]
            front, back, count, radius, found = 0, 1, 0, 0, -1
            while found < 0 and (front < back or len(farther) > 0):
                if front == back:
                    length, vertex = heapq.heappop(farther)
                    if length > distance[vertex]:
                        continue
                    radius = length
                    if excess[vertex] < -tolerance:
                        found = vertex
                        break
                elif depth_first:
                    back -= 1
                    vertex = level[back]
                else:
                    vertex = level[front]
                    front += 1
                scanned[count] = vertex
                count += 1
                for at in range(first[vertex], first[vertex + 1]):
                    edge = edges[at]
                    if _room(edge, capacity, flow) <= tolerance:
                        continue
                    arc = edge >> 1
                    there, step = (tail[arc], -cost[arc]) if edge & 1 else (head[arc], cost[arc])
                    length = radius + step + potential[vertex] - potential[there]
                    if seen[there] == search and distance[there] <= max(length, radius):
                        continue
                    seen[there], distance[there], via[there] = search, max(length, radius), edge
                    if length > radius:
                        heapq.heappush(farther, (length, np.int64(there)))  # type: ignore[misc]
                    elif excess[there] < -tolerance:
                        found = there
                        break
                    else:
                        level[back] = there
                        back += 1
            if found < 0:
                break  # only rounding was left
            for index in range(count):
                potential[scanned[index]] += distance[scanned[index]] - radius
            if not depth_first:
                arcs = tail, head, cost, capacity, first, edges
                _block(arcs, flow, potential, excess, origin, tolerance)
                continue
            amount, vertex = min(excess[origin], -excess[found]), found
            while vertex != origin:
                edge = via[vertex]
                amount = min(amount, _room(edge, capacity, flow))
                vertex = head[edge >> 1] if edge & 1 else tail[edge >> 1]
            vertex = found
            while vertex != origin:
                edge = via[vertex]
                flow[edge >> 1] += -amount if edge & 1 else amount
                vertex = head[edge >> 1] if edge & 1 else tail[edge >> 1]
            excess[origin] -= amount
            excess[found] += amount


@jit
def _block(
    arcs: Arcs, flow: Floats, potential: Wholes, excess: Floats, origin: int, tolerance: float
) -> None:
    """One round of Dinic's method, along edges that cost nothing at these potentials."""
    tail, head, cost, capacity, first, edges = arcs
    depth, queue = np.full(len(excess), -1, np.int32), np.empty(len(excess), np.int32)

    def beyond(edge: int) -> int:
        arc = edge >> 1
        reduced = cost[arc] + potential[tail[arc]] - potential[head[arc]]
        there, step = (tail[arc], -reduced) if edge & 1 else (head[arc], reduced)
        return there if step <= 0 and _room(edge, capacity, flow) > tolerance else -1

    depth[origin], queue[0], front, back, deepest = 0, origin, 0, 1, len(excess)
    while front < back and depth[queue[front]] < deepest:
        vertex = queue[front]
        front += 1
        for at in range(first[vertex], first[vertex + 1]):
            there = beyond(edges[at])
            if there >= 0 and depth[there] < 0:
                depth[there], queue[back] = depth[vertex] + 1, there
                back += 1
                if excess[there] < -tolerance:
                    deepest = depth[there]
    tried, path, length, vertex = first.copy(), queue, 0, origin
    while excess[origin] > tolerance:
        if excess[vertex] < -tolerance:
            amount = min(excess[origin], -excess[vertex])
            for step in range(length):
                amount = min(amount, _room(path[step], capacity, flow))
            for step in range(length):
                flow[path[step] >> 1] += -amount if path[step] & 1 else amount
            excess[origin] -= amount
            excess[vertex] += amount
            length, vertex = 0, origin
        elif tried[vertex] < first[vertex + 1] and length < deepest:
            there = beyond(edges[tried[vertex]])
            if there >= 0 and depth[there] == length + 1:
                path[length], length, vertex = edges[tried[vertex]], length + 1, there
            else:
                tried[vertex] += 1
        elif length == 0:
            break
        else:
            depth[vertex], length = -1, length - 1
            vertex = (head if path[length] & 1 else tail)[path[length] >> 1]


@jit
def _reached(
    tail: Nodes,
    head: Nodes,
    capacity: Floats,
    first: Offsets,
    edges: Nodes,
    flow: Floats,
    tolerance: float,
) -> Mask:
    reached, waiting = np.zeros(len(first) - 1, np.bool_), [head[0]]
    reached[head[0]] = True
    while waiting:
        vertex = waiting.pop()
        for edge in edges[first[vertex] : first[vertex + 1]]:
            there = tail[edge >> 1] if edge & 1 else head[edge >> 1]
            if edge > 1 and not reached[there] and _room(edge, capacity, flow) > tolerance:
                reached[there] = True
                waiting.append(there)
    return reached
