"""Raw observations are counted in the classes in which NumPy counts them."""

import numpy as np
import pytest

from densfda import Histograms


@pytest.mark.parametrize(
    "edges",
    [np.linspace(0, 7, 71), np.geomspace(1e-9, 1e9, 40), [-np.inf, 0.3, 0.7, np.inf], [0, 3, 9]],
)
def test_many_values_on_and_beside_the_edges_are_counted_exactly(edges):
    rng = np.random.default_rng(0)
    on_edges = rng.choice(edges[1:-1], 20_000)
    beside = [np.nextafter(on_edges, side) for side in (-np.inf, np.inf)]
    values = np.concatenate([rng.uniform(0.001, 7, 20_000), on_edges, *beside])
    groups = rng.integers(3, size=len(values))
    expected = [np.histogram(values[groups == group], edges)[0] for group in range(3)]
    np.testing.assert_array_equal(Histograms.from_samples(values, groups, edges).counts, expected)
