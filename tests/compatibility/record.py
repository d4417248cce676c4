"""Record what a release promises: its pickles, its interface and a results folder.

Run it once for each release, with that release's ``src`` on ``PYTHONPATH``. It writes a folder
named for the version, which is then never edited. The tests repeat ``numbers``, ``interface``
and ``layout`` with today's code.
"""

import csv
import inspect
import json
import pickle
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner
from scipy import stats

import densfda as dfda
from densfda.cli import main

#: Those whose objects lie inside the pickles.
LIBRARIES = ("numpy", "pandas", "scipy", "scikit-learn", "scikit-fda")
#: Inside every domain below.
T = np.array([3.0, 11.0, 24.0, 37.0])
Q = [0.1, 0.5, 0.9]


def make_objects():
    """Return each object by name, with the name of the data that its methods take."""
    rng = np.random.default_rng(0)
    age = np.arange(20, 80, 5)
    names = [f"town {letter}" for letter in "ABCDEFGHIJKL"]
    covariates = pd.DataFrame({"age": age, "side": ["east", "west"] * 6})
    samples = [rng.gamma(3 + years / 40, 4, 300).clip(1.5, 59) for years in age]

    def counted(edges):
        counts = [np.histogram(sample, edges)[0] for sample in samples]
        return dfda.Histograms(counts, edges, names, covariates, label="Length (cm)")

    h = counted([1, 5, 10, 15, 20, 30, 40, 60])
    own_edges = [np.r_[1, np.quantile(sample, [0.2, 0.4, 0.6, 0.8]), 60] for sample in samples]
    totals = [np.histogram(sample, h.edges, weights=sample)[0] for sample in samples]
    histograms = {
        "common": h,
        "open": counted([1, 5, 10, 15, 20, 30, 40, np.inf]),
        "differing": dfda.Histograms([[60] * 5] * 12, own_edges, names),
        "from_samples": dfda.Histograms.from_samples(np.ravel(samples), np.repeat(names, 300)),
        "shares": dfda.Histograms(h.counts / 300, h.edges, sample_sizes=[300] * 12),
        "means": dfda.Histograms(h.counts, h.edges, names, means=np.mean(samples, axis=1)),
        "italy": dfda.datasets.load_italy_income(),
        "totals": dfda.Histograms(h.counts, h.edges, names, totals=totals),
        "margins": dfda.Histograms(20 * h.counts, h.edges, margins=33 * np.sqrt(h.counts + 1)),
        "point_mass": dfda.Histograms(np.c_[age, h.counts], [1, *h.edges]),
        "circular": dfda.Histograms(h.counts, [0, *h.edges[1:]], period=60),
    }
    objects = {name: (value, None) for name, value in histograms.items()}

    smoothers = {
        "likelihood": (dfda.LikelihoodSmoother(), "common"),
        "likelihood_unpooled": (dfda.LikelihoodSmoother(pool=False, n_basis=6), "common"),
        "likelihood_open": (dfda.LikelihoodSmoother(n_basis=7), "open"),
        "likelihood_differing": (dfda.LikelihoodSmoother(n_basis=6), "differing"),
        "likelihood_log": (dfda.LikelihoodSmoother(n_basis=6, scale="log"), "common"),
        "likelihood_reference": (
            dfda.LikelihoodSmoother(1.0, n_basis=6, reference=dfda.Exponential(0.05)),
            "common",
        ),
        "likelihood_totals": (dfda.LikelihoodSmoother(n_basis=6), "totals"),
        "likelihood_circular": (dfda.LikelihoodSmoother(n_basis=6), "circular"),
        "least_squares": (dfda.LeastSquaresSmoother([1, 15, 30, 60], alpha=0.5), "common"),
        "least_squares_open": (dfda.LeastSquaresSmoother(domain_range=(1, 70)), "open"),
    }
    for name, (smoother, data) in smoothers.items():
        objects[f"{name}_curves"] = smoother.fit_transform(histograms[data]), None
        objects[name] = smoother, data

    curves = "least_squares_curves"
    fd, side = objects[curves][0], covariates["side"]
    references = {
        "lebesgue": dfda.Lebesgue(),
        "uniform": dfda.Uniform(),
        "exponential": dfda.Exponential(0.05),
        "weight": dfda.Weight(np.sqrt),
        "scipy": stats.gamma(3, scale=8),
        "mean": "mean",
        "window": dfda.Window(10, 30),
    }
    for name, reference in references.items():
        clr = dfda.UnweightingCLR(reference).fit(fd)
        objects[f"clr_{name}"] = clr, curves
        objects[f"clr_{name}_curves"] = clr.transform(fd), None

    pca = dfda.DensityFPCA(2, "mean").fit(fd)
    on_log_scale = objects["likelihood_log_curves"][0]
    return objects | {
        "clr_coordinates": (dfda.UnweightingCLR("mean", output="coordinates").fit(fd), curves),
        "fpca": (pca, curves),
        "fpca_log": (dfda.DensityFPCA(0.9).fit(on_log_scale), "likelihood_log_curves"),
        "bootstrap": (pca.bootstrap(fd, n_resamples=39, random_state=0), None),
        "regression": (dfda.DensityRegression("mean").fit(covariates, fd), curves),
        "boxplot": (dfda.DensityBoxplot(fd, "mean"), None),
        "densities": (dfda.to_densities(on_log_scale), None),
        "space": (dfda.BayesSpace(dfda.Exponential(0.05), (1, 60)), None),
        "anova": (dfda.permutation_anova(fd, side, n_resamples=99, random_state=0), None),
        "rate_search": (dfda.search_exponential_rate(fd, side, [0, 0.05, 0.1]), None),
        "fpca_histograms": (dfda.DensityFPCA(1, "mixture").fit(h), "common"),
        "regression_smooth": (dfda.DensityRegression(smooth="age").fit(covariates, h), "common"),
        "boxplot_histograms": (dfda.DensityBoxplot(h, "mean"), None),
        "forecaster": (dfda.DensityForecaster().fit(age, h), None),
        "kriging": (dfda.DensityKriging().fit(age[:, None], h), None),
        "ungrouped": (dfda.ungroup(histograms["means"]), None),
        "ungrouped_totals": (dfda.ungroup(histograms["totals"]), None),
        "ungrouped_point_mass": (dfda.ungroup(histograms["point_mass"]), None),
        "unmixing": (dfda.DensityUnmixing(2, random_state=0).fit(h), "common"),
        "clustering": (dfda.DensityClustering(2, random_state=0).fit(h), "common"),
        "quantile_coordinates": (dfda.QuantileCoordinates(10).fit(fd), curves),
    }


def pdf(fd):
    return dfda.to_densities(fd).pdf(T)


def numbers(objects, name):
    """Call the methods of an object, and return the results as lists."""
    it, data = objects[name]
    data = objects[data][0] if data else None
    match type(it).__name__:
        case "Histograms":
            results = {
                "counts": np.hstack(list(it.counts)),
                "edges": np.hstack(list(it.edges)),
                "names": it.names,
                "covariates": it.covariates.astype(str),
                "rows": it[[2, 0]].names,
            }
            known = {"totals": it.totals, "margins": it.margins, "period": it.period}
            results |= {key: value for key, value in known.items() if value is not None}
            if it.period is None:
                smoother = dfda.LeastSquaresSmoother([0, 20, 120], alpha=0.5, domain_range=(0, 120))
                results["smoothed"] = pdf(smoother.fit_transform(it))
        case "FDataBasis" | "DensityCurves":
            results = {"pdf": pdf(it), "mean": pdf(it.mean()), "sum": pdf(it[0] + 2 * it[1])}
            results["values"] = it(np.linspace(*it.domain_range[0], 5))
            results["variance"] = dfda.DensityFPCA(1).fit(it).explained_variance_
        case "Densities":
            at_points = ("pdf", "logpdf", "cdf", "relative_pdf", "unweighted_pdf", "clr", "clr_u")
            results = {method: getattr(it, method)(T) for method in at_points}
            results |= {"ppf": it.ppf(Q), "mean": it.mean(), "std": it.std(), "names": it.names}
        case "LikelihoodSmoother":
            results = {
                "transform": pdf(it.transform(data)),
                "pdf_bands": it.pdf_bands(data[:2], T),
                "quantile_intervals": it.quantile_intervals(data[:2], Q),
                "diagnose": it.diagnose(data).index,
                "knots": it.knots_,
            }
        case "LeastSquaresSmoother":
            results = {"transform": pdf(it.transform(data)), "alpha": it.alpha_}
        case "UnweightingCLR":
            y = it.transform(data)
            results = {
                "transform": getattr(y, "coefficients", y),
                "inverse_transform": pdf(it.inverse_transform(y)),
            }
        case "DensityFPCA":
            results = {
                "transform": it.transform(data),
                "inverse_transform": pdf(it.inverse_transform(it.transform(data))),
                "modes": pdf(it.modes()),
                "mean": pdf(it.mean_),
                "ratio": it.explained_variance_ratio_,
                "bootstrap": it.bootstrap(data, n_resamples=39, random_state=0).bands(T),
                "features": it.get_feature_names_out(),
            }
        case "ComponentBootstrap":
            results = {"bands": it.bands(T), "ratio": it.explained_variance_ratio}
        case "DensityRegression":
            covariates = objects["common"][0].covariates
            results = {
                "predict": pdf(it.predict(covariates)),
                "score": it.score(covariates, data),
                "terms": it.terms_,
                "effect_bands": it.effect_bands(T, n_resamples=39, random_state=0),
            }
        case "DensityBoxplot":
            results = {
                "depth": it.depth,
                "median": pdf(it.median),
                "outliers": it.outlier_names,
                "central_region": it.central_region()[:, ::40],
                "whiskers": it.whiskers("clr")[:, ::40],
            }
        case "DensityForecaster" | "DensityKriging":
            ages = [[52], [90]]
            results = {
                "predict": pdf(it.predict(ages)),
                "quantile_intervals": it.quantile_intervals(ages, Q),
            }
        case "DensityUnmixing":
            results = {"members": pdf(it.components_), "pdf_bands": it.pdf_bands(T)}
            results["transform"] = it.transform(data)
        case "DensityClustering":
            results = {"centres": pdf(it.cluster_centers_), "labels": it.labels_}
            results["predict_proba"] = it.predict_proba(data)
        case "Ungrouped":
            results = {"cdf": it.cdf(T), "mean": it.mean(), "gini": it.gini(), "names": it.names}
        case "QuantileCoordinates":
            y = it.transform(data)
            results = {"transform": y, "inverse_transform": it.inverse_transform(y).ppf(Q)}
        case "BayesSpace":
            results = {"distance": it.distance(np.sqrt, np.log1p), "clr": it.clr(np.sqrt)(T)}
        case "RateSearch":
            results = {"rate": it.reference.rate, "table": it.table[["ss_total", "ratio"]]}
        case "AnovaResult":
            results = {key: getattr(it, key) for key in ("statistic", "pvalue", "r_squared")}
        case other:
            raise TypeError(f"Say which numbers to record of a {other}.")
    return {method: np.asarray(result).tolist() for method, result in results.items()}


def attributes(it):
    """Return the public attributes that an object holds itself."""
    return sorted(name for name in vars(it) if not name.startswith("_"))


def interface():
    """Return the parameters of every public name and method, and the flags of every command."""
    found = {}
    for module in (dfda, dfda.datasets, dfda.plotting, dfda.report):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value)
            for owner in getattr(value, "__mro__", ()):
                if owner.__module__.startswith("densfda"):
                    members = attributes(owner)
                    found |= {f"{path}.{key}": parameters(getattr(value, key)) for key in members}
    flags = {
        name: sorted(flag for option in command.params for flag in option.opts if flag[0] == "-")
        for name, command in {"": main, **main.commands}.items()
    }
    return {"names": found, "flags": flags}


def parameters(value):
    """Return the name and kind of each parameter, and whether it must be given."""
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Warning)):
        return []
    return [
        [p.name, p.kind.name, p.default is p.empty and not p.kind.name.startswith("VAR")]
        for p in inspect.signature(value).parameters.values()
    ]


def run_demo(folder):
    result = CliRunner().invoke(main, ["demo", "--out", str(folder)])
    assert result.exit_code == 0, result.output


def layout(folder):
    """Return the columns of each table, the keys of the settings, and the other files."""
    found = {file.name: [] for file in sorted(folder.glob("[!.]*"))}
    for table in folder.glob("*.csv"):
        found[table.name] = next(csv.reader(table.read_text("utf-8").splitlines()))
    del found["densities.csv"][1:]  # The rest are points, which follow the fit.
    settings = json.loads((folder / "settings.json").read_text("utf-8"))
    nested = [f"{k}.{inner}" for k, v in settings.items() if isinstance(v, dict) for inner in v]
    return found | {"settings.json": [*settings, *nested]}


def record(folder):
    from densfda.report._output import OutputFolder

    with tempfile.TemporaryDirectory() as demo:
        run_demo(demo)
        files = layout(Path(demo))
    # Only the names and the checksums matter to a later run, so each file holds its name.
    with OutputFolder(folder / "results").staging() as stage:
        for name in files:
            (stage / name).write_text(name)

    stored = pickle.dumps(make_objects(), protocol=5)
    (folder / "objects.pickle").write_bytes(stored)
    objects = pickle.loads(stored)
    records = {
        "libraries": {library: version(library) for library in LIBRARIES},
        "attributes": {name: attributes(it) for name, (it, _) in objects.items()},
        "numbers": {name: numbers(objects, name) for name in objects},
        "files": files,
        **interface(),
    }
    (folder / "records.json").write_text(json.dumps(records) + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", dfda.DataWarning)
    record(Path(__file__).parent / dfda.__version__)
