import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from skfda.representation.basis import FDataBasis
from sklearn.model_selection import cross_val_score

from densfda import (
    DensityRegression,
    Exponential,
    ZBSplineBasis,
    from_log_density,
    permutation_anova,
    to_densities,
)

BASIS, T = ZBSplineBasis((-1, 1), 4), np.linspace(-1, 1, 6)


def simulate(seed, noise):
    """Make ln f = age · t / 10 − (t² if male), plus noise."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"age": rng.uniform(0, 10, 60), "sex": np.resize(["female", "male"], 60)})
    errors = rng.normal(0, noise, (2, 60))
    slopes, bends = X["age"] / 10 + errors[0], errors[1] - (X["sex"] == "male")
    return X, from_log_density(lambda t: np.outer(slopes, t) + np.outer(bends, t**2), BASIS)


def test_effects_and_predictions_are_exact_without_noise():
    fit = DensityRegression().fit(*simulate(0, 0))
    assert fit.terms_ == ["age", "sex[male]"]
    assert fit.r2_ == pytest.approx(1)
    assert_allclose(fit.effects_(T)[..., 0], [T / 10, 1 / 3 - T**2], atol=1e-10)
    predicted = to_densities(fit.predict({"sex": ["male"], "age": [20]}))
    assert np.ptp(predicted.logpdf(T) - (2 * T - T**2)) < 1e-9


def test_r2_for_groups_is_the_share_between_them(income, income_fd):
    area = income.covariates["area"]
    expected = permutation_anova(income_fd, area, Exponential(0.03), n_resamples=1).r_squared
    assert DensityRegression(Exponential(0.03)).fit(area, income_fd).r2_ == pytest.approx(expected)


def test_the_bands_cover_the_true_effects():
    covered, effects = [], np.array([T / 10, 1 / 3 - T**2])
    for seed in range(100):
        fit = DensityRegression().fit(*simulate(seed, 0.5))
        lower, upper = fit.effect_bands(T, 200, random_state=seed)
        covered.append((lower <= effects) & (effects <= upper))
    assert 0.90 < np.mean(covered) < 0.98


@pytest.mark.parametrize("size", [1, 3])
def test_the_bands_hold_for_a_small_group(size):
    rng, covered = np.random.default_rng(0), []
    for _ in range(150):
        fd = FDataBasis(BASIS, rng.normal(size=(20, 4)))
        fit = DensityRegression().fit({"small": np.arange(20) < size}, fd)
        lower, upper = fit.effect_bands(T, 200, random_state=rng)
        covered.append((lower < 0) & (upper > 0))
    assert 0.91 < np.mean(covered) < 0.99


def test_it_can_be_cross_validated():
    assert cross_val_score(DensityRegression("mean"), *simulate(0, 0.02), cv=3).min() > 0.98


def test_bad_covariates_name_their_cause(income, income_fd):
    X, fd = simulate(0, 0.1)
    fit = DensityRegression().fit(X, fd)
    with pytest.raises(ValueError, match="'other' is not one of"):
        fit.predict({"age": [1], "sex": ["other"]})
    with pytest.raises(ValueError, match="lack 'sex'"):
        fit.predict({"age": [1]})
    with pytest.raises(ValueError, match=r"'months'.*collinear"):
        fit.fit(X.assign(months=12 * X["age"]), fd)
    with pytest.raises(ValueError, match="'age' is missing"):
        fit.fit(X.assign(age=X["age"].shift()), fd)
    with pytest.raises(ValueError, match="another order"):
        fit.fit(income.covariates[::-1], income_fd)


def test_one_histogram_has_no_r_squared(income):
    fit = DensityRegression().fit(income.covariates, income)
    assert np.isnan([fit.score(one.covariates, one) for one in income[:4]]).all()
