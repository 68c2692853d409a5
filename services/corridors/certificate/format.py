"""certificate.json.gz. A cell is row x width + column, and a node is period x cells + cell."""

import gzip
import io
import json
import zlib
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from corridors.model import CorridorsError, Goal, InputError

FILE, FORMAT_VERSION = "certificate.json.gz", 1
MOST_BYTES = 1_000_000_000  # once unpacked
WHOLE_EDGE = 2**20  # the largest size of an edge's multiplier

Numbers = NDArray[np.int64]
Count = Annotated[int, Field(ge=0, lt=2**40)]
Amount = Annotated[float, Field(ge=0)]
Runs = list[Count]  # a rising set: so many numbers are skipped, so many taken, and so on


class Refuted(CorridorsError):
    """The certificate does not hold."""


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


class Requirement(_Part):
    species: str
    scenario: str
    chains: list[list[Count]]  # as many as are required, in any usable land
    cut: Runs | None = None  # of no more nodes than that, where the target is higher
    essential: list[Runs] = []  # cuts that hold too few nodes without some unit


class Cut(_Part):
    kind: Literal["cut"] = "cut"
    demand: Count
    nodes: Runs
    given: Runs  # more nodes of the cut, which are taken as held


class Charges(_Part):
    kind: Literal["charges"] = "charges"
    demand: Count
    population: bool = False  # on its individuals, and not on its chains
    nodes: Runs
    charges: list[Amount]
    per_distance: Amount = 0.0
    per_risk: Amount = 0.0
    paid: Amount


class Group(_Part):
    kind: Literal["group"] = "group"
    units: Runs


class Boundary(_Part):
    kind: Literal["boundary"] = "boundary"
    east: list[Annotated[int, Field(ge=-WHOLE_EDGE, le=WHOLE_EDGE)]]  # height x (width + 1)
    south: list[Annotated[int, Field(ge=-WHOLE_EDGE, le=WHOLE_EDGE)]]  # (height + 1) x width


class Limit(_Part):
    kind: Literal["budget", "max_distance", "waivers"]
    demand: Count = 0  # for waivers: any of the species'


Row = Cut | Charges | Group | Boundary | Limit


class Branch(_Part):
    on: Literal["unit", "waiver", "row"]
    which: Count  # a cell, a demand or a row
    at: Annotated[int, Field(gt=-(2**40), lt=2**40)]  # it is this or less, or else more
    below: Count  # the step for each side
    above: Count


class Step(_Part):
    rows: list[Count] = []
    multipliers: list[float] = []
    then: Count | Branch | None = None


class Region(_Part):
    units: Runs | None = None  # those whose cost it counts; None: the whole objective
    ceiling: float  # it looks only at plans below this
    multiple: Amount = 0.0  # if not 0, every coefficient of its objective is a multiple of this
    rows: list[Annotated[Row, Field(discriminator="kind")]]
    steps: Annotated[list[Step], Field(min_length=1)]


class Certificate(_Part):
    format_version: int = FORMAT_VERSION
    requirements: list[Requirement]  # by species, and then by scenario
    regions: list[Region]


def covers(goal: Goal) -> bool:
    return goal.flow == "chains" and goal.disjoint == "per-period"


def runs_of(rising: NDArray[np.integer]) -> list[int]:
    edges = np.flatnonzero(np.diff(rising, prepend=-2, append=-2) != 1) if len(rising) else rising
    ends = np.stack([rising[edges[:-1]], rising[edges[1:] - 1] + 1], axis=1)
    return list(np.diff(ends.ravel(), prepend=0).tolist())


def numbers_of(runs: Runs, below: int) -> Numbers:
    if len(runs) % 2 or sum(runs) > below:
        raise Refuted("a set of cells or nodes lies off the study's grid")
    skipped, taken = np.array(runs, np.int64).reshape(-1, 2).T
    return np.repeat(skipped.cumsum(), taken) + np.arange(taken.sum())


def encode(certificate: Certificate) -> bytes:
    return gzip.compress(certificate.model_dump_json().encode(), 4, mtime=0)


def decode(data: bytes) -> Certificate:
    try:
        text = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_BYTES + 1)
        if len(text) > MOST_BYTES:
            raise Refuted(f"it unpacks to over {MOST_BYTES:,} bytes, which is the limit")
        fields = json.loads(text)
        if fields["format_version"] > FORMAT_VERSION:
            raise InputError(f"{FILE} is from a newer release of Corridors", "upgrade Corridors")
        return Certificate.model_validate(fields)
    except ValidationError as invalid:
        first = invalid.errors()[0]
        raise Refuted(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError, RecursionError):
        raise Refuted("the file is damaged") from None
