import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from skfda.representation.basis import FDataBasis

from densfda import Exponential, ZBSplineBasis, from_log_density, permutation_anova

BASIS, GROUPS = ZBSplineBasis((0, 1), 5), np.repeat(["a", "b", "c"], [4, 6, 8])


def noise(rng):
    return FDataBasis(BASIS, rng.normal(size=(18, 5)))


def test_along_one_direction_it_is_the_ordinary_anova():
    slopes = np.random.default_rng(0).normal(size=18) + (GROUPS == "b")
    fd = from_log_density(lambda t: np.outer(slopes, t), BASIS)
    expected = stats.f_oneway(*(slopes[name == GROUPS] for name in "abc"))
    result = permutation_anova(fd, GROUPS, Exponential(2), random_state=0)
    assert result.statistic == pytest.approx(expected.statistic)
    assert result.pvalue == pytest.approx(expected.pvalue, abs=0.02)


@pytest.mark.parametrize("reference", [None, [Exponential(rate) for rate in (-9, 0, 9)]])
def test_the_level_holds_even_for_the_best_of_several_references(reference):
    rng = np.random.default_rng(0)
    pvalues = [permutation_anova(noise(rng), GROUPS, reference, 39, rng).pvalue for _ in range(400)]
    for level in (0.05, 0.25):
        assert stats.binomtest(np.sum(np.array(pvalues) <= level), 400, level).pvalue > 0.01


def test_groups_in_another_order_are_refused(income, income_fd):
    with pytest.raises(ValueError, match="another order"):
        permutation_anova(income_fd, income.covariates["area"].sort_index())


def test_the_p_value_is_never_zero():
    fd = noise(np.random.default_rng(0))
    fd.coefficients[GROUPS == "c"] += 100
    assert permutation_anova(fd, GROUPS, n_resamples=99, random_state=0).pvalue == 0.01


def test_the_result_does_not_depend_on_jobs():
    fd = noise(np.random.default_rng(0))
    one, two = (permutation_anova(fd, GROUPS, None, 350, 0, n_jobs=n) for n in (1, 2))
    assert_array_equal(one.null_distribution, two.null_distribution)


@pytest.mark.parametrize(
    ("groups", "message"),
    [(["a"] * 18, "two groups"), (GROUPS[1:], "18 labels"), ([None, *GROUPS[1:]], "missing")],
)
def test_bad_groups_name_their_cause(groups, message):
    with pytest.raises(ValueError, match=message):
        permutation_anova(noise(np.random.default_rng(0)), groups)
