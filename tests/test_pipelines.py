import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from densfda import (
    DensityFPCA,
    DensityRegression,
    Exponential,
    LeastSquaresSmoother,
    LikelihoodSmoother,
    UnweightingCLR,
    to_densities,
)

T = (np.arange(5000) + 0.5) / 5000 * 117.22
WEIGHTS = np.exp(-0.03 * T) / np.exp(-0.03 * T).sum()
FOLDS = KFold(4, shuffle=True, random_state=0)


def on_grid(fd):
    """Compute clr_u directly, scaled so that Euclidean distances are those of the space."""
    logs = to_densities(fd).logpdf(T)
    return (logs - (logs @ WEIGHTS)[:, None]) * np.sqrt(WEIGHTS)


def coordinates():
    return UnweightingCLR(Exponential(0.03), output="coordinates")


@pytest.mark.parametrize("smoother", [LeastSquaresSmoother(), LikelihoodSmoother()])
@pytest.mark.parametrize("step", [coordinates(), DensityFPCA(2, "mean")])
def test_estimators_clone_pickle_and_keep_names(income, smoother, step):
    pipeline = clone(make_pipeline(smoother, step).set_output(transform="pandas"))
    table = pipeline.fit_transform(income)
    assert list(table.index) == income.names
    assert_allclose(pickle.loads(pickle.dumps(pipeline)).transform(income[5:8]), table[5:8])


@pytest.mark.parametrize(
    "estimator",
    [LeastSquaresSmoother, LikelihoodSmoother, UnweightingCLR, DensityFPCA, DensityRegression],
)
def test_use_before_fit_is_refused(income_fd, estimator):
    with pytest.raises(NotFittedError):
        getattr(estimator(), "predict" if estimator is DensityRegression else "transform")(
            income_fd
        )


def test_cluster_centres_return_as_the_mean_densities_of_their_members(income, income_fd):
    pipeline = make_pipeline(coordinates(), KMeans(2, random_state=0)).fit(income_fd)
    centres = pipeline[0].inverse_transform(pipeline[1].cluster_centers_)
    labels, curves = pipeline.predict(income_fd), on_grid(income_fd)
    assert_allclose(on_grid(centres), [curves[labels == k].mean(axis=0) for k in (0, 1)], atol=1e-9)
    assert_array_equal(cdist(curves, on_grid(centres)).argmin(axis=1), labels)


def test_classification_learns_nothing_from_the_test_fold(income):
    area = income.covariates["area"].to_numpy(str)
    pipeline = make_pipeline(LikelihoodSmoother(), coordinates(), KNeighborsClassifier(1))
    expected = np.empty_like(area)
    for train, test in FOLDS.split(area):
        curves = on_grid(LikelihoodSmoother().fit(income[train]).transform(income))
        expected[test] = area[train][cdist(curves[test], curves[train]).argmin(axis=1)]
    assert_array_equal(cross_val_predict(pipeline, income, area, cv=FOLDS), expected)


def test_a_number_that_is_linear_in_the_density_is_regressed_exactly(income):
    smoother = LeastSquaresSmoother(n_basis=5, alpha=0.3)
    y = on_grid(smoother.fit_transform(income)) @ np.sin(T / 20)
    pipeline = make_pipeline(smoother, DensityFPCA(5, "mean"), LinearRegression())
    assert_allclose(cross_val_score(pipeline, income, y, cv=FOLDS), 1)


def test_the_reference_can_be_searched(income):
    area, references = income.covariates["area"], ["uniform", "mean", Exponential(0.03)]
    pipeline = make_pipeline(LeastSquaresSmoother(), DensityFPCA(), KNeighborsClassifier(3))
    search = GridSearchCV(pipeline, {"densityfpca__reference": references}, cv=FOLDS)
    expected = [
        cross_val_score(pipeline.set_params(densityfpca__reference=r), income, area, cv=FOLDS)
        for r in references
    ]
    assert_allclose(search.fit(income, area).cv_results_["mean_test_score"], np.mean(expected, 1))


def test_a_dask_cluster_does_the_work_and_gives_the_same_result(income):
    distributed = pytest.importorskip("distributed")
    h = income[np.arange(5000) % 20]
    expected = LikelihoodSmoother().fit_transform(h).coefficients
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        coefficients = LikelihoodSmoother(n_jobs=-1).fit_transform(h).coefficients
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) > 0
    assert_allclose(coefficients, expected, atol=1e-9)
