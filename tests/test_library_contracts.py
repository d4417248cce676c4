"""What users of scikit-learn, SciPy, scikit-fda, pandas, polars and Arrow take for granted."""

import copy
import io
import pickle
import subprocess
import sys
from decimal import Decimal

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats
from skfda import FDataBasis
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import densfda as dfda
from densfda._utils import pack_frame, unpack_frame

T = np.array([5.0, 20, 60])
TREND = np.arange(20.0)[:, None]


@pytest.fixture(scope="module")
def h():
    return dfda.datasets.load_italy_income()


@pytest.fixture(scope="module")
def fd(h):
    return dfda.LeastSquaresSmoother().fit_transform(h)


def pdf(curves):
    return dfda.to_densities(curves).pdf(T)


def repickled(it):
    return pickle.loads(pickle.dumps(it))


NORMAL = stats.Normal(mu=30, sigma=20)
NORMALS = {
    "plain": NORMAL,
    "standard": 20 * stats.Normal() + 30,
    "shifted": 2 * NORMAL - 10,
    "truncated": stats.truncate(NORMAL, -5, 200),
    "mixture": stats.Mixture([NORMAL, stats.Normal(mu=70, sigma=10)]),
}


@pytest.mark.parametrize("duplicate", [clone, copy.deepcopy, repickled])
@pytest.mark.parametrize("name", NORMALS)
def test_a_scipy_normal_keeps_its_parameters_in_a_copied_estimator(fd, name, duplicate):
    reference = duplicate(dfda.UnweightingCLR(NORMALS[name])).fit(fd).reference_
    ratios = reference.pdf(T) / NORMALS[name].pdf(T)
    assert_allclose(ratios, ratios[0])


def test_a_smoother_with_a_scipy_normal_is_cloned_by_the_summaries(h):
    smoothers = [dfda.LikelihoodSmoother(reference=r) for r in (NORMAL, stats.norm(30, 20))]
    assert_allclose(*(dfda.describe(h, smoother)["median"] for smoother in smoothers), rtol=1e-4)


def test_a_pipeline_gives_polars_tables(fd):
    pipeline = make_pipeline(dfda.DensityFPCA(2), StandardScaler())
    expected = clone(pipeline).fit_transform(fd)
    assert_allclose(pipeline.set_output(transform="polars").fit_transform(fd).to_numpy(), expected)
    with config_context(transform_output="polars"):
        assert isinstance(dfda.DensityFPCA(2).fit_transform(fd), pl.DataFrame)


def test_cross_val_predict_gives_the_curves_of_each_fold_in_order(fd):
    folds = KFold(2, shuffle=True, random_state=0)
    predicted = cross_val_predict(dfda.DensityRegression(), TREND, fd, cv=folds)
    for train, test in folds.split(TREND):
        expected = dfda.DensityRegression().fit(TREND[train], fd[train]).predict(TREND[test])
        assert_allclose(pdf(predicted)[test], pdf(expected))
    assert dfda.DensityFPCA(1).fit_transform(predicted - fd).shape == (20, 1)


def test_cross_val_predict_takes_histograms(h):
    predicted = cross_val_predict(dfda.DensityRegression(), TREND, h, cv=2)
    expected = dfda.DensityRegression().fit(TREND[10:], h[10:]).predict(TREND[:10])
    assert_allclose(pdf(predicted)[:10], pdf(expected), rtol=1e-6)


def test_curves_with_different_knots_are_concatenated_exactly(h):
    parts = [dfda.LeastSquaresSmoother(n_basis=size).fit_transform(h[:3]) for size in (4, 5)]
    assert_allclose(pdf(np.concatenate(parts)), np.vstack([pdf(part) for part in parts]))


def test_curves_on_different_domains_are_refused_with_the_remedy():
    bases = [dfda.ZBSplineBasis((0, end), n_basis=3) for end in (1, 2)]
    parts = [dfda.from_log_density(np.negative, basis) for basis in bases]
    with pytest.raises(ValueError, match="domain_range"):
        dfda.to_densities(np.concatenate(parts))


def test_curves_compare_with_any_others(h, fd):
    plain = FDataBasis(fd.basis, fd.coefficients)
    assert (fd == plain).all()
    assert (plain == fd).all()
    assert_array_equal(fd != plain[3], np.arange(20) != 3)
    assert not (fd == dfda.LeastSquaresSmoother(n_basis=3).fit_transform(h)).any()


@pytest.mark.parametrize("factor", [np.sqrt(2), np.float32(0.5), np.int64(3)])
def test_a_numpy_scalar_powers_curves(fd, factor):
    for curves in (fd, dfda.DensityFPCA(2).fit(fd).components_):
        assert_allclose((factor * curves).coefficients, factor * curves.coefficients)


def test_a_mask_in_another_order_is_refused(h, fd):
    mask = h.covariates["area"] == "North"
    for collection in (h, fd, dfda.to_densities(fd)):
        assert len(collection[mask]) == mask.sum()
        with pytest.raises(ValueError, match="another order"):
            collection[mask.sort_index()]


def test_decimal_covariates_are_numbers(fd):
    values = [Decimal(i % 7) / 4 for i in range(20)]
    floats = pd.DataFrame({"a": np.array(values, float)})
    expected = pdf(dfda.DensityRegression().fit(floats, fd).predict(floats))
    arrow = pa.table({"a": values})
    tables = arrow, pl.from_arrow(arrow), arrow.to_pandas(types_mapper=pd.ArrowDtype)
    for table in (*tables, pd.DataFrame({"a": values})):
        assert_allclose(pdf(dfda.DensityRegression().fit(table, fd).predict(floats)), expected)


def test_categories_keep_their_baseline(h, fd):
    levels = ["South and islands", "North", "Centre"]
    arrow = pa.Table.from_pandas(pd.DataFrame({"a": pd.Categorical(h.covariates["area"], levels)}))
    enum = pl.DataFrame({"a": pl.Series(list(h.covariates["area"]), dtype=pl.Enum(levels))})
    for table in (arrow, enum, arrow.to_pandas(types_mapper=pd.ArrowDtype)):
        assert dfda.DensityRegression().fit(table, fd).terms_ == ["a[North]", "a[Centre]"]


def test_pandas_na_is_a_missing_number():
    table = pd.DataFrame([[1, None, 4], [3, 5, 6]], dtype="Int64")
    for counts in (table, table.to_numpy().tolist()):
        h = dfda.Histograms(counts, range(4), suppressed=True, sample_sizes=[pd.NA, 14])
        assert_array_equal(h.counts, [[1, np.nan, 4], [3, 5, 6]])
        assert_array_equal(h.sample_sizes, [np.nan, 14])
    with pytest.raises(ValueError, match="suppressed=True"):
        dfda.Histograms(table, range(4))
    with pytest.raises(ValueError, match="position 1"):
        dfda.Histograms.from_samples([1, pd.NA, 3], list("aab"))


def test_the_plot_of_curves_takes_dollar_signs_literally(fd):
    text = "Income in $, top 5% over $100k"
    figure = (
        fd[:2]
        .copy(argument_names=(text,), dataset_name=text)
        .plot(group=[text, "other"], group_colors={text: "C0", "other": "C1"}, legend=True)
    )
    figure.savefig(io.BytesIO())
    assert figure.axes[0].get_xlabel() == text
    plt.close(figure)


@pytest.mark.parametrize("compress", [0, 3, "gzip", "xz"])
def test_read_pickle_opens_joblib_files(fd, tmp_path, compress):
    joblib.dump(fd, tmp_path / "curves.joblib", compress)
    assert_array_equal(pdf(dfda.read_pickle(tmp_path / "curves.joblib")), pdf(fd))


FRAME = pd.DataFrame(
    {
        "text": ["a", None],
        "string": pd.array(["a", None], "string"),
        "objects": pd.Series(["a", "b"], dtype=object),
        "category": pd.Categorical(["x", None], ["y", "x"], ordered=True),
        "integer": pd.array([2**60 + 1, None], "Int64"),
        "arrow": pd.array([1.5, None], "double[pyarrow]"),
        "time": pd.to_datetime(["2020-01-01", None], utc=True),
        "month": pd.period_range("2020-01", periods=2, freq="M"),
        "class": pd.cut([1, 3], [0, 2, 4]),
        7: [0.5, np.nan],
    }
)


@pytest.mark.parametrize(
    "frame", [FRAME, FRAME.set_index(["objects", "integer"]), FRAME.set_index("text")[[]]]
)
def test_a_packed_frame_is_restored_with_its_types(frame):
    assert_frame_equal(unpack_frame(repickled(pack_frame(frame))), frame)


def test_histograms_and_curves_open_without_pyarrow(fd):
    h = dfda.Histograms([[1, 2], [3, 4]], [0, 1, 2], ["p", "q"], FRAME)
    assert b"pyarrow.lib" not in pickle.dumps((h.covariates.shape, h, fd))
    program = (
        "import pickle, sys; sys.modules['pyarrow'] = None; h = pickle.load(sys.stdin.buffer);"
        "print(h.names, *h.covariates.loc['p', ['text', 'category', 'arrow']])"
    )
    run = subprocess.run(
        [sys.executable, "-c", program], input=pickle.dumps(h), capture_output=True
    )
    assert run.stdout.decode().strip() == "['p', 'q'] a x 1.5", run.stderr.decode()


def test_a_pickle_of_histograms_holds_nothing_private_or_cached():
    h = dfda.Histograms.from_samples([1, 2, 2, 5, 7, 9], list("aaabbb"))
    before = pickle.dumps(h)
    expected = h[["b"]].to_frame("long"), h.to_frame("long")  # which fills the caches
    assert b"_by_row" not in pickle.dumps(h)
    assert before.count(b"densfda") == 1
    restored = pickle.loads(before)
    assert_frame_equal(restored[["b"]].to_frame("long"), expected[0])
    assert_array_equal(restored[["b"]]._observations.values, [5, 7, 9])
    assert not restored.counts.flags.writeable


def test_a_newer_format_is_refused(h, fd):
    for it in (h, fd, fd.basis, dfda.Lebesgue(), dfda.to_densities(fd), dfda.UnweightingCLR()):
        state = it.__getstate__()
        assert state["_format_version"] == 3
        with pytest.raises(ValueError, match="Upgrade densfda"):
            object.__new__(type(it)).__setstate__(state | {"_format_version": 4})
