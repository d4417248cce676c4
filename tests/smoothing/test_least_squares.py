import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from skfda import FDataGrid

from densfda import (
    DataWarning,
    Histograms,
    LeastSquaresSmoother,
    ZBSplineBasis,
    from_density,
    from_log_density,
    to_densities,
)


@pytest.mark.parametrize("case", range(3))
def test_fits_and_scores_agree_with_robcompositions(oracle, case):
    expected = oracle("least_squares")[case]
    h = Histograms(expected["counts"], expected["edges"])
    settings = ("knots", "order", "penalty_order", "alpha", "weights")
    smoother = LeastSquaresSmoother(**{name: expected[name] for name in settings})
    coefficients = smoother.fit_transform(h).coefficients
    assert_allclose(coefficients, expected["coefficients"], atol=1e-6 * coefficients.max())
    for criterion in ("gcv", "cv"):
        scores = smoother.cross_validation_scores(h, criterion)
        assert_allclose(scores, expected[criterion], rtol=1e-5)


@pytest.mark.parametrize("criterion", ["gcv", "cv"])
def test_the_chosen_alpha_beats_a_grid(income, criterion):
    def score(alpha):
        smoother = LeastSquaresSmoother(alpha=alpha).fit(income)
        return smoother.cross_validation_scores(income, criterion).mean()

    assert score(criterion) <= min(map(score, np.geomspace(1e-6, 0.9, 25))) + 1e-9


@pytest.mark.parametrize(
    ("rule", "share"),
    [
        ("count", (2 / 3) / (25 + 2 / 3)),
        ("perks", 1 / 4 / 26),
        ("jeffreys", 1 / 2 / 27),
        ("bayes-laplace", 1 / 29),
        ("square-root", 5 / 4 / 30),
    ],
)
def test_an_empty_class_gets_the_share_of_its_rule(rule, share):
    edges, counts = np.arange(5), np.array([5, 12, 8, 0])
    replaced = np.append(counts[:3] / 25 * (1 - share), share)
    fit, expected = (
        LeastSquaresSmoother(alpha=0.5, zeros=rule).fit_transform(Histograms(values, edges))
        for values in (counts, replaced)
    )
    assert_allclose(fit.coefficients, expected.coefficients)


def test_a_heavy_penalty_pulls_toward_the_reference(income):
    reference, t = stats.lognorm(0.6, -5, 35), np.linspace(0, 117.22, 9)
    smoother = LeastSquaresSmoother(penalty_order=1, alpha=1e-12, reference=reference)
    expected = reference.pdf(t) / np.diff(reference.cdf([0, 117.22]))
    assert_allclose(to_densities(smoother.fit_transform(income[:1])).pdf(t)[0], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 0}, "alpha"),
        ({"penalty_order": 4}, "penalty_order"),
        ({"weights": [1, 2]}, "each of the 9 classes"),
        ({"zeros": "half"}, "zeros"),
        ({"alpha": 1, "n_basis": 15}, "of 'Piemonte' do not determine"),
    ],
)
def test_bad_settings_name_their_cause(income, options, message):
    with pytest.raises(ValueError, match=message):
        LeastSquaresSmoother(**options).fit_transform(income)


def test_a_fit_that_runs_away_over_suppressed_classes_warns_by_name():
    counts = [[40, 20, 10, 5, 2, 1], [1, 3, 9, 27, np.nan, np.nan]]
    with pytest.warns(DataWarning, match="mass of 'b' in suppressed"):
        LeastSquaresSmoother().fit_transform(Histograms(counts, range(7), "ab", suppressed=True))


def test_known_densities_on_a_grid_are_recovered():
    t, exact = np.linspace(0, 4, 30) ** 1.5, stats.truncnorm(-1.5, 2.5, 3, 2)
    basis = ZBSplineBasis((0, 8), 6)
    for fd in (
        from_density(FDataGrid(7 * exact.pdf(t), t, sample_names=["a"]), basis),
        from_log_density(FDataGrid(exact.logpdf(t), t, sample_names=["a"]), basis),
    ):
        assert fd.sample_names == ("a",)
        assert_allclose(to_densities(fd).pdf(t)[0], exact.pdf(t))
    with pytest.raises(ValueError, match="not positive"):
        from_density(FDataGrid(t, t), basis)
