"""What was written for a release, or by it, still works. ``record.py`` made the folders."""

import io
import json
import pickle
import runpy
import shutil
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.interpolate import BSpline
from sklearn.base import BaseEstimator, clone

import densfda
from densfda import DensityFPCA, DensityRegression, Histograms, LikelihoodSmoother, read_pickle

HERE = Path(__file__).parent
today = SimpleNamespace(**runpy.run_path(str(HERE / "record.py")))
RECORDS = {
    file.parent.name: json.loads(file.read_text()) for file in sorted(HERE.glob("*/records.json"))
}
each_release = pytest.mark.parametrize("release", RECORDS)
each_object = pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release in RECORDS for name in RECORDS[release]["numbers"]],
)
pytestmark = pytest.mark.filterwarnings(
    "ignore::densfda.DataWarning", "ignore::sklearn.exceptions.InconsistentVersionWarning"
)


def load(release):
    """Unpickle a release's objects.

    They hold objects of other libraries, none of which reads the pickles of its later
    versions. So an older library is a reason to skip. A newer one is not: users upgrade.
    """
    for library, recorded in RECORDS[release]["libraries"].items():
        if feature_release(version(library)) < feature_release(recorded):
            pytest.skip(f"The pickles were written with {library} {recorded}, which is newer.")
    path = HERE / release / "objects.pickle"
    if release == "0.1.0" and feature_release(version("scipy")) >= [1, 18]:
        return read_pickle(path)  # as the changelog tells users to
    return pickle.loads(path.read_bytes())


def feature_release(text):
    return [int(part) for part in text.split(".")[:2]]


@each_object
def test_a_pickle_loads_prints_clones_and_pickles_again(release, name):
    it, _ = load(release)[name]
    assert repr(it)
    assert [key for key in RECORDS[release]["attributes"][name] if not hasattr(it, key)] == []
    assert type(pickle.loads(pickle.dumps(it))) is type(it)
    if isinstance(it, BaseEstimator):
        assert clone(it).get_params().keys() == it.get_params().keys()
        assert type(it).__name__ in it._repr_html_()


def fitted_anew(objects, name):
    """Return the methods that fit histograms, each with the standard errors of its results."""
    it, data = objects[name]
    data, recorded = objects[data][0] if data else None, {}
    if isinstance(it, LikelihoodSmoother):
        bands = it.pdf_bands(data, today.T, confidence=0.68)
        intervals = it.quantile_intervals(data[:2], today.Q, confidence=0.68)
        of_pdf, of_quantiles = (np.diff(limits, axis=0)[0] / 2 for limits in (bands, intervals))
        recorded = {
            "transform": of_pdf,
            "pdf_bands": of_pdf[:2],
            "quantile_intervals": of_quantiles,
        }
    elif isinstance(it, DensityFPCA) and isinstance(data, Histograms):
        scores, errors = it.transform(data), it.standard_errors(data)
        moved = today.pdf(it.inverse_transform(scores + errors))
        bands = it.bootstrap(data, 399, random_state=0).bands(today.T)
        recorded = {
            "transform": errors,
            "inverse_transform": np.abs(moved - today.pdf(it.inverse_transform(scores))),
            "bootstrap": np.diff(bands, axis=0)[0],  # the record has only 39 resamples
        }
    elif isinstance(it, DensityRegression) and isinstance(data, Histograms):
        r2 = it.score(data.covariates, data)
        recorded = {"score": 2 * (1 - r2) * np.sqrt(r2 / len(data))}  # Wishart's formula
    return recorded


@each_object
def test_stored_results_are_unchanged_and_new_fits_are_within_their_errors(release, name):
    objects = load(release)
    results, errors = today.numbers(objects, name), fitted_anew(objects, name)
    for method, recorded in RECORDS[release]["numbers"][name].items():
        expected = np.asarray(recorded)
        if expected.dtype.kind == "f":
            rounding = 1e-6 * np.abs(expected[np.isfinite(expected)]).max(initial=0)
            close = np.isclose(results[method], expected, 0, errors.get(method, rounding), True)
            assert close.all(), method
        else:
            assert results[method] == recorded, method


def test_new_pickles_name_no_private_class_of_the_model_and_nothing_of_pandas():
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    objects = today.make_objects()
    loaded = Recorder(io.BytesIO(pickle.dumps(objects))).load()
    assert not [module for module, _ in named if module.startswith(("pandas", "pyarrow"))]
    # Besides public classes, these are the types of public results and attributes.
    results = {"AnovaResult", "ComponentBootstrap", "RateSearch", "Ungrouped", "DensityCurves"}
    results |= {"Measure", "OrthonormalBasis", "Quadrature"}
    own = {name for module, name in named if module.startswith("densfda")}
    assert own <= {*densfda.__all__, *results}
    for name in objects:
        results = today.numbers(loaded, name)
        for method, expected in today.numbers(objects, name).items():
            found = np.ravel(results[method]).tolist()
            assert found == pytest.approx(np.ravel(expected).tolist(), nan_ok=True), (name, method)


def test_old_pickles_are_migrated_to_ones_without_scipy_s_splines():
    load("0.1.0")  # to skip, if need be
    stored = pickle.dumps(read_pickle(HERE / "0.1.0" / "objects.pickle"))
    assert b"scipy.interpolate" not in stored
    assert b"densfda._compat" not in stored
    found = today.numbers(pickle.loads(stored), "likelihood_curves")
    np.testing.assert_allclose(
        found["pdf"], RECORDS["0.1.0"]["numbers"]["likelihood_curves"]["pdf"]
    )


def test_new_pickles_hold_none_of_scipy_s_splines():
    assert b"scipy.interpolate" not in pickle.dumps(today.make_objects())


def test_a_user_s_own_spline_is_read_as_it_was(tmp_path):
    spline = BSpline(np.arange(8), np.arange(8.0).reshape(2, 4) ** 2, 3, extrapolate=False, axis=1)
    (tmp_path / "spline.pickle").write_bytes(pickle.dumps(spline))
    found = read_pickle(tmp_path / "spline.pickle")
    np.testing.assert_array_equal(found([0, 3.2, 3.9]), spline([0, 3.2, 3.9]))


@each_release
def test_the_calls_that_made_the_pickles_give_objects_with_the_same_attributes(release):
    objects = today.make_objects()
    for name, attributes in RECORDS[release]["attributes"].items():
        assert [key for key in attributes if not hasattr(objects[name][0], key)] == [], name


@each_release
def test_every_name_takes_the_arguments_that_it_took(release):
    names = today.interface()["names"]
    for name, recorded in RECORDS[release]["names"].items():
        assert name in names
        now = names[name]
        assert positional(now)[: len(positional(recorded))] == positional(recorded), name
        assert keywords(now) >= keywords(recorded), name
        assert required(now) <= required(recorded), name


def positional(parameters):
    return [name for name, kind, _ in parameters if "POSITIONAL" in kind]


def keywords(parameters):
    return {name for name, kind, _ in parameters if "KEYWORD" in kind}


def required(parameters):
    return {name for name, _, is_required in parameters if is_required}


@each_release
def test_every_command_takes_the_flags_that_it_took(release):
    flags = today.interface()["flags"]
    for command, recorded in RECORDS[release]["flags"].items():
        assert set(flags[command]) >= set(recorded), command


@each_release
def test_a_run_replaces_the_old_results_and_keeps_their_files_columns_and_keys(release, tmp_path):
    folder = shutil.copytree(HERE / release / "results", tmp_path / "results")
    today.run_demo(folder)
    files = today.layout(folder)
    for name, recorded in RECORDS[release]["files"].items():
        assert (folder / name).read_bytes() != name.encode()
        assert set(files[name]) >= set(recorded), name
