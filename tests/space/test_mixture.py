import numpy as np
import pytest
from scipy import stats

import densfda as dfda


@pytest.mark.parametrize("n", [3, 700])
def test_the_mixture_is_the_arithmetic_mean_of_densities_that_barely_overlap(n):
    centres = np.linspace(2, 8, n)[:, None]
    fd = dfda.from_log_density(
        lambda t: stats.norm.logpdf(t, centres, 0.2), dfda.ZBSplineBasis((0, 10), 8)
    )
    reference = dfda.UnweightingCLR("mixture").fit(fd).reference_
    t = np.linspace(0, 10, 301)
    assert str(reference) == "mixture"
    np.testing.assert_allclose(reference.pdf(t), stats.norm.pdf(t, centres, 0.2).mean(axis=0), 1e-6)


def test_a_smoother_takes_the_mixture_as_its_reference(income):
    fd = dfda.LeastSquaresSmoother(reference="mixture").fit_transform(income)
    plain = dfda.to_densities(dfda.LeastSquaresSmoother().fit_transform(income))
    t = plain.grid()
    np.testing.assert_allclose(fd.basis.measure.pdf(t), plain.pdf(t).mean(axis=0), 1e-6)


def test_errors_name_the_mixture_as_a_reference_that_needs_densities():
    with pytest.raises(ValueError, match="reference='mixture' needs a sample"):
        dfda.BayesSpace("mixture", (0, 1))
    with pytest.raises(ValueError, match="'mean', 'mixture', Exponential"):
        dfda.BayesSpace("mix", (0, 1))
