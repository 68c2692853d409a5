import numpy as np
from hypothesis import given

from corridors.model import Habitat
from tests.support.landscapes import seeds
from tests.support.shapes import habitat_of


@given(seeds)
def test_runs_stand_for_the_same_cells_as_masks(seed):
    rng = np.random.default_rng(seed)
    masks = rng.random((rng.integers(1, 5), 9)) < rng.choice([0, 0.3, 0.9, 1], (1, 1))
    masks[rng.integers(len(masks))] &= rng.random() < 0.8
    land, habitat = rng.random(9) < 0.7, habitat_of(masks)
    numbers = np.where(masks, masks.cumsum().reshape(masks.shape) - 1, -1)
    for period, mask in enumerate(masks):
        assert list(habitat.cells(period)) == list(np.flatnonzero(mask))
        assert list(habitat.within(land).cells(period)) == list(np.flatnonzero(mask & land))
        assert list(habitat.find(period, np.arange(9))) == list(numbers[period])
    assert list(habitat.always_suitable(land)) == list(np.flatnonzero(masks.all(axis=0) & land))


def test_a_run_never_spans_two_periods():
    habitat = Habitat.from_cells([np.array([0, 1]), np.array([2, 3])])
    assert [list(habitat.cells(period)) for period in (0, 1)] == [[0, 1], [2, 3]]
