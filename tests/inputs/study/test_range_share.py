import math
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

import corridors
from corridors.cli.main import run
from corridors.inputs.study.range_share import RangeShare
from corridors.model import Grid
from tests.support.study_files import TABLE, demands_of, refusal, write_raster, write_study

TWO = TABLE + TABLE.partition("\n")[2].replace("Protea repens", "Z")


def study_of(folder, table=TWO, traits=None, **goal):
    """Each species has 100 untransformed cells of 1 km² today."""
    write_raster(folder / "maps.tif", np.ones((3, 10, 12), "uint8"))
    write_raster(folder / "lost.tif", np.tile(np.arange(12) >= 10, (10, 1)).astype("uint8"))
    (folder / "traits.csv").write_text(traits or "")
    species = {"table": "traits.csv" if traits else None}
    sections = {"land": {"transformed": "lost.tif"}, "goal": {"chains": None} | goal}
    return write_study(folder, table, species=species, **sections)


def targets(study):
    study = study if isinstance(study, corridors.Study) else corridors.load_study(study)
    return [demand.target for demand in demands_of(study)]


RULE = {"range_share": 1, "wide_range_share": 0.1}


@pytest.mark.parametrize(
    ("goal", "target"),
    [
        ({"range_share": 0.07}, 7),
        ({"range_share": 0.071}, 8),
        ({"range_share": 0.3, "min_chains": 40}, 40),
        ({"range_share": 0.3, "min_chains": 5, "max_chains": 20}, 20),
        (RULE, 100),
        (RULE | {"narrow_range_km2": 10, "wide_range_km2": 1000}, 55),
        (RULE | {"narrow_range_km2": 10, "wide_range_km2": 50}, 10),
    ],
)
def test_the_target_follows_the_range(tmp_path, goal, target):
    assert targets(study_of(tmp_path, **goal)) == [target, target]


def test_rounding_is_that_of_exact_decimals():
    for hundredths, size in product(range(101), (0, 1, 100, 700, 12_345, 3_000_000)):
        rule = RangeShare(hundredths / 100, 0, None, None, 1, 2)
        assert rule.chains(range(size), Grid(1, 1)) == math.ceil(Fraction(hundredths, 100) * size)


@pytest.mark.parametrize(
    ("traits", "goal", "found"),
    [
        ("species,range_share\nZ,0.5", {"chains": 3}, [3, 50]),
        ("species,chains,range_area\nZ,3,9", {"range_share": 0.5, "min_chains": 60}, [60, 3]),
        ("species,max_chains\nZ,9", {"range_share": 0.5}, [50, 9]),
        (
            "species,range_share\nZ,0.5",
            RULE | {"narrow_range_km2": 1, "wide_range_km2": 9},
            [10, 50],
        ),
    ],
)
def test_a_species_may_have_its_own(tmp_path, traits, goal, found):
    assert targets(study_of(tmp_path, traits=traits, **goal)) == found


def test_a_varied_target_replaces_one_of_another_kind(tmp_path):
    study = corridors.load_study(study_of(tmp_path, chains=3, max_chains=25))
    assert "max_chains has no effect without range_share" in study.notes
    shares = [study.varied(range_share=share) for share in (0.2, 0.3)]
    assert list(map(targets, [*shares, shares[0].varied(chains=4)])) == [
        [20] * 2,
        [25] * 2,
        [4] * 2,
    ]
    assert shares[0].fingerprints() != shares[1].fingerprints() and not shares[0].notes
    with pytest.raises(corridors.InputError, match="keep one"):
        study.varied(chains=1, range_share=0.5)


@pytest.mark.parametrize(
    ("goal", "said"),
    [
        ({"range_share": 30}, "as in 0.3 for 30%"),
        ({"range_share": 0.3, "chains": 2}, "has both chains and range_share"),
        ({"range_share": 0.3, "min_chains": 3, "max_chains": 2}, "min_chains is above max_chains"),
        ({"range_share": 0.3, "wide_range_share": 0.4}, "wide_range_share is above"),
        (RULE | {"wide_range_km2": 5}, "is not below wide_range_km2"),
        (RULE, "declare the CRS"),
    ],
)
def test_a_share_with_no_meaning_is_refused(tmp_path, goal, said):
    write_raster(tmp_path / "maps.tif", np.ones((3, 2, 2), "uint8"), crs=None)
    assert said in refusal(tmp_path, goal={"chains": None} | goal)
    assert run(["assess", str(tmp_path), "--out", str(tmp_path / "out")]) == 2


def chains_within(maps, held):
    """By scipy's maximum flow, over nodes split in two, with moves of one cell."""
    nodes = np.argwhere(maps & held)
    size = len(nodes)
    arcs = np.zeros((2 * size + 2,) * 2, np.int32)
    step = nodes[None] - nodes[:, None]
    arcs[size : 2 * size, :size] = (step[..., 0] == 1) & (
        abs(step[..., 1:]).max(axis=2, initial=0) <= 1
    )
    arcs[range(size), range(size, 2 * size)] = 1
    arcs[-2, :size], arcs[size : 2 * size, -1] = nodes[:, 0] == 0, nodes[:, 0] == len(maps) - 1
    return maximum_flow(csr_array(arcs), 2 * size, 2 * size + 1).flow_value


@pytest.mark.parametrize("seed", range(4))
def test_the_plan_equals_brute_force(tmp_path, seed):
    random = np.random.default_rng(seed)
    maps, lost = random.random((2, 3, 2, 4)) < 0.6, random.random((2, 4)) < 0.2
    cost = random.integers(1, 9, (2, 4)).astype("uint8")
    for name, values in {"maps": maps[0], "z": maps[1], "lost": lost, "cost": cost}.items():
        write_raster(tmp_path / f"{name}.tif", values.astype("uint8"))
    table = TABLE + TWO[len(TABLE) :].replace("maps.tif", "z.tif")
    land = {"transformed": "lost.tif", "cost": "cost.tif"}
    result = corridors.solve(
        write_study(tmp_path, table, land=land, goal={"chains": None, "range_share": 0.5})
    )
    wanted = [((own[0] & ~lost).sum() + 1) // 2 for own in maps]
    required = [min(n, chains_within(own, ~lost)) for own, n in zip(maps, wanted, strict=True)]
    plans = (
        np.isin(range(8), c).reshape(2, 4) & ~lost
        for n in range(9)
        for c in combinations(range(8), n)
    )
    best = next(
        cost[plan].sum()
        for plan in sorted(plans, key=lambda plan: cost[plan].sum())
        if all(chains_within(own, plan) >= n for own, n in zip(maps, required, strict=True))
    )
    assert (list(result.species["target"]), result.cost) == (wanted, best)


def test_a_night_follows_a_changed_share(tmp_path):
    table = TABLE.replace(",,201", ",a,201").replace(",,202", ",a,202")
    for share, cost in ((0.03, 3), (0.05, 5)):
        night = corridors.rerun(study_of(tmp_path, table, range_share=share), tmp_path / "nights")
        assert night.robust.cost == cost
