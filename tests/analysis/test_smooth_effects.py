import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import make_smoothing_spline
from scipy.special import ndtr

from densfda import DensityRegression, Histograms, ZBSplineBasis, from_log_density, to_densities
from densfda.analysis._smooth_effects import NonlinearBasis
from densfda.analysis._trend import Trend
from densfda.plotting import plot_smooth_effect
from densfda.smoothing import as_fit


def normals(means):
    means = np.reshape(means, (-1, 1))
    return from_log_density(lambda t: -((t - means) ** 2) / 2, ZBSplineBasis((-10, 10), 5))


def sampled(means, sizes, rng):
    edges = np.linspace(-5, 5, 13)
    shares = np.diff(ndtr(edges - means[:, None]))
    return Histograms(rng.multinomial(sizes, shares / shares.sum(axis=1, keepdims=True)), edges)


def test_with_a_knot_at_each_value_the_fit_is_scipys_smoothing_spline():
    x = np.array([0, 0.1, 0.15, 0.4, 0.55, 0.6, 0.9, 1])
    y, design = np.sin(7 * x), np.column_stack([np.vander(x, 2), NonlinearBasis.of(x)(x)])
    penalty = np.diag([0, 0] + [1e-3] * 6)
    fitted = design @ np.linalg.solve(design.T @ design + penalty, design.T @ y)
    np.testing.assert_allclose(fitted, make_smoothing_spline(x, y, lam=1e-3)(x), atol=1e-10)


def test_each_covariate_gets_the_smoothness_that_it_needs():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"wave": rng.uniform(0, 9, 200), "line": rng.uniform(0, 1e6, 200)})
    X["side"] = rng.choice(["left", "right"], 200)
    truth = np.sin(X["wave"]) + X["line"] / 1e6 + (X["side"] == "right")
    fit = DensityRegression(smooth=["wave", "line"]).fit(
        X, normals(truth + rng.normal(0, 0.1, 200))
    )
    assert fit.edf_["line"] < 2
    assert 6 < fit.edf_["wave"] < 14
    assert np.std(to_densities(fit.predict(X)).median() - truth) < 0.04
    assert fit.terms_ == ["wave", "line", "side[right]"]
    assert fit.effect_bands([0, 1], 20)[0].shape == (3, 2)


def test_a_linear_effect_is_continued_exactly():
    x = np.arange(10.0)
    fit = DensityRegression(smooth="x").fit({"x": x}, normals(0.1 * x))
    assert to_densities(fit.predict({"x": [30]})).median() == pytest.approx(3)


@pytest.mark.parametrize("as_histograms", [False, True])
def test_bands_hold_the_true_effect(as_histograms):
    rng, x, covered = np.random.default_rng(1), np.linspace(0, 6, 50), []
    for _ in range(4 if as_histograms else 12):
        means = 0.5 * np.sin(x) + rng.normal(0, 0.1, 50)
        y = sampled(means, rng.choice([30, 1000], 50), rng) if as_histograms else normals(means)
        fit = DensityRegression("mean", smooth="x").fit({"x": x}, y)
        lower, upper = fit.smooth_bands("x", x[::4], [1], 199, random_state=0)
        # A shift of the mean by m adds m t to the log-density.
        reference = fit.reference_
        t = np.linspace(*reference.domain, 2001)
        shape = np.sqrt(reference.pdf(1.0)) * (1 - np.average(t, weights=reference.pdf(t)))
        truth = 0.5 * (np.sin(x[::4]) - np.sin(x).mean()) * shape
        covered.append((lower[:, 0] < truth) & (truth < upper[:, 0]))
        assert np.median(upper - lower) < 0.4 * np.ptp(truth)
    assert np.mean(covered) > 0.88


def test_the_figure_draws_the_effect_at_each_value():
    x = np.linspace(20, 80, 31)
    fit = DensityRegression("mean", smooth="age").fit({"age": x}, normals(np.sin(x / 20)))
    ax = plot_smooth_effect(fit, "age", n_resamples=20)
    assert [text.get_text() for text in ax.get_legend().get_texts()][:4] == ["20", "40", "60", "80"]
    t, heights = ax.lines[1].get_data()
    np.testing.assert_allclose(heights, to_densities(fit.smooth_effect("age", 40)).clr_u(t)[0])


@pytest.mark.parametrize(
    ("smooth", "cause"), [("sex", "numeric"), ("agee", "'age'"), ("flag", "3 different values")]
)
def test_a_covariate_that_cannot_be_smooth_is_refused(smooth, cause):
    X = {"age": range(8), "sex": list("mfmfmffm"), "flag": [0, 0, 1, 1, 0, 1, 0, 1]}
    with pytest.raises(ValueError, match=cause):
        DensityRegression(smooth=[smooth]).fit(X, normals(np.arange(8) / 8))


@pytest.mark.parametrize("odd", [[], [17], [0], [30, 31, 49]])
def test_outliers_are_those_off_the_trend_and_not_its_ends(odd):
    rng, x = np.random.default_rng(2), np.arange(50.0)
    truth = (x / 35) ** 3 - 1
    means = truth + rng.normal(0, 0.02, 50)
    means[odd] += 0.3
    sizes = np.where(x % 7 == 5, 20, 5000)  # the small ones stray as far, by chance
    data = as_fit(sampled(means, sizes, rng))
    trend = Trend.fit(x, data)
    assert np.flatnonzero(trend.outliers).tolist() == odd
    fitted = to_densities(data.curves.copy(coefficients=trend.at(x))).median()
    assert np.abs(fitted - truth).max() < 0.09


def test_sampling_error_adds_no_modes_to_the_predictions():
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 40)
    edges = np.linspace(-4, 4, 41)
    shares = np.diff(ndtr(edges - np.sin(5 * x)[:, None] / 2))
    h = Histograms(rng.multinomial(150, shares / shares.sum(axis=1, keepdims=True)), edges)
    X = pd.DataFrame({"x": x})
    predicted = DensityRegression(smooth=["x"]).fit(X, h).predict(X)
    logs = to_densities(predicted).logpdf(np.linspace(-2, 2, 81))
    errors = logs + (np.linspace(-2, 2, 81) - np.sin(5 * x)[:, None] / 2) ** 2 / 2
    assert errors.std(axis=1).mean() < 0.06
    assert (np.sum(np.diff(np.sign(np.diff(logs))) != 0, axis=1) == 1).all()
