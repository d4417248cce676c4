from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skfda.representation.basis import FDataBasis

from densfda import DensityBoxplot, Exponential, ZBSplineBasis, from_log_density, to_densities
from densfda.analysis._boxplot import _fences, _outside
from densfda.analysis._depth import modified_band_depth


def test_depth_median_and_outliers_agree_with_fda(oracle):
    expected = oracle("boxplot")
    curves = np.array(expected["curves"])
    depth = modified_band_depth(curves.T.copy(), np.ones(25), 30)
    assert_allclose(depth, expected["depth"], atol=1e-11)
    assert depth.argmax() == expected["median"]
    central = curves[depth >= np.median(depth)]
    outliers = _outside(curves, np.eye(25), *_fences(central.min(axis=0), central.max(axis=0), 1.5))
    assert_array_equal(np.flatnonzero(outliers), expected["outliers"])


def test_depth_is_the_weighted_time_spent_in_bands(income_fd):
    t = (np.arange(4000) + 0.5) / 4000 * 117.22
    weights = np.exp(-0.06 * t) / np.exp(-0.06 * t).sum()
    curves = income_fd(t)[..., 0]
    curves -= (curves @ weights)[:, None]
    inside = [((curves - f) * (curves - g) <= 0) @ weights for f, g in combinations(curves, 2)]
    box = DensityBoxplot(income_fd, Exponential(0.06))
    assert_allclose(box.depth, np.mean(inside, axis=0), atol=2e-3)
    assert box.median_index == np.mean(inside, axis=0).argmax()


def test_equal_densities_have_equal_depth(income_fd):
    depth = DensityBoxplot(income_fd[[0, 1, 2, 3, 1, 4, 1]]).depth
    assert depth[1] == depth[4] == depth[6]
    assert not DensityBoxplot(income_fd[[0, 0, 0, 0]]).outliers.any()


def test_an_outlier_is_named_and_left_out_of_the_whiskers():
    a, b = np.random.default_rng(0).uniform(-1, 1, (2, 60, 1))
    a[7] = 12
    fd = from_log_density(lambda t: a * t + b * t**2, ZBSplineBasis((-1, 1), 4))
    box = DensityBoxplot(FDataBasis(fd.basis, fd.coefficients, sample_names=map(str, range(60))))
    assert box.outlier_names == ["7"]
    pdf = to_densities(fd).pdf(box.grid)
    others, deepest = np.delete(pdf, 7, axis=0), pdf[np.argsort(box.depth)[30:]]
    assert_allclose(box.whiskers(), [others.min(axis=0), others.max(axis=0)])
    assert_allclose(box.central_region(), [deepest.min(axis=0), deepest.max(axis=0)])


def test_too_few_densities_are_refused(income_fd):
    with pytest.raises(ValueError, match="at least 3"):
        DensityBoxplot(income_fd[:2])
