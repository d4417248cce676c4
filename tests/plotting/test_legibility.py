import io
from itertools import combinations

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt

from densfda import (
    DensityBoxplot,
    DensityFPCA,
    DensityRegression,
    Histograms,
    LeastSquaresSmoother,
    compare_references,
    plotting,
)
from densfda.plotting._style import shorten_all
from densfda.plotting._ticks import PlainNumbers

MATH = "$5 to $x_{"


def overlapping(artists):
    boxes = [artist.get_window_extent() for artist in artists if artist.get_visible()]
    return [(a, b) for a, b in combinations(boxes, 2) if a.overlaps(b)]


@pytest.mark.parametrize(
    "draw",
    [
        lambda h, fd: plotting.plot_fits(h, fd, [0, 1]),
        lambda h, fd: plotting.plot_densities(fd, h.covariates[MATH]),
        lambda h, fd: plotting.plot_densities(fd, pd.Series(range(20), name=MATH)),
        lambda h, fd: plotting.plot_scores(DensityFPCA().fit(fd), fd, h.covariates[MATH]),
        lambda h, fd: plotting.plot_covariance(fd),
        lambda h, fd: DensityBoxplot(fd, factor=0).plot(),
        lambda h, fd: plotting.plot_reference_comparison(compare_references(fd, {MATH: "mean"})),
        lambda h, fd: plotting.plot_effects(DensityRegression().fit(h.covariates, fd)),
    ],
)
def test_text_is_not_mathtext_and_no_setting_changes(incomes, draw):
    names, groups = [f"{MATH}{i}" for i in range(20)], {MATH: [MATH, "<b>x</b>"] * 10}
    h = Histograms(incomes.counts, incomes.edges, names, groups, label=MATH)
    before = dict(matplotlib.rcParams)
    figure = np.ravel(draw(h, LeastSquaresSmoother().fit_transform(h)))[0].figure
    assert dict(matplotlib.rcParams) == before
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    assert f">{MATH}" in svg.getvalue()


def test_a_given_axes_is_used_and_no_figure_opened(fd, pca):
    _, ax = plt.subplots()
    assert plotting.plot_modes(pca, ax=ax) is ax
    assert len(plt.get_fignums()) == 1


def test_names_cover_no_point_and_no_other_name_at_any_size(incomes, fd, pca):
    ax = plotting.plot_scores(pca, fd, incomes.covariates["area"])
    for size, fewest in [((6.4, 4), 18), ((4, 2.5), 8)]:
        ax.figure.set_size_inches(size)
        ax.figure.canvas.draw()
        shown = [text for text in ax.texts if text.get_visible()]
        assert len(shown) >= fewest
        assert not overlapping([*shown, ax.get_legend()])
        points = ax.transData.transform(pca.transform(fd))
        assert not any(text.get_window_extent().count_contains(points) for text in shown)


def test_names_cross_no_error_bar(incomes):
    pca = DensityFPCA(2, "mean").fit(incomes)
    ax = plotting.plot_scores(pca, incomes, incomes.covariates["area"])
    ax.figure.canvas.draw()
    scores, errors = pca.transform(incomes), pca.standard_errors(incomes)
    steps = np.linspace(-1, 1, 200)[:, None, None] * errors
    on_bars = np.concatenate([scores + steps * direction for direction in np.eye(2)])
    points = ax.transData.transform(on_bars.reshape(-1, 2))
    shown = [text for text in ax.texts if text.get_visible()]
    assert len(shown) >= 18
    assert not any(text.get_window_extent().count_contains(points) for text in shown)


@pytest.mark.parametrize("n_groups", [1, 3, 8])
@pytest.mark.parametrize("prefix", ["", "A rather long name for group "])
def test_a_legend_covers_no_curve_and_stays_in_the_figure(exponentials, n_groups, prefix):
    groups = [f"{prefix}{i % n_groups}" for i in range(16)]
    ax = plotting.plot_densities(exponentials(np.linspace(-1, 1, 16)), groups)
    ax.figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    points = ax.transData.transform(np.vstack(ax.collections[0].get_segments()))
    assert box.count_contains(points) == 0
    assert ax.figure.bbox.count_contains(box.corners()) == 4
    assert not overlapping([ax.get_legend(), ax.xaxis.label])


@pytest.mark.parametrize(
    ("edges", "scale"),
    [
        (np.linspace(0, 450_000, 6), "linear"),
        (1.7e9 + np.linspace(0, 500, 6), "linear"),
        (np.geomspace(30, 190, 6), "log"),
        (np.geomspace(1e-3, 1e7, 6), "log"),
    ],
)
def test_ticks_have_room_in_a_small_panel(edges, scale):
    h = Histograms([[3, 9, 12, 8, 4]] * 3, edges)
    ax = plotting.plot_fits(h, LeastSquaresSmoother(scale=scale).fit(h))[0]
    ax.figure.canvas.draw()
    labels = ax.get_xticklabels()
    assert len({label.get_text() for label in labels}) == len(labels) >= 2
    assert not overlapping(labels)


def test_ticks_are_plain_numbers():
    assert PlainNumbers().format_ticks([0, 0.05, 0.1]) == ["0.00", "0.05", "0.10"]
    assert PlainNumbers().format_ticks([1990, 2000, 2010]) == ["1990", "2000", "2010"]
    assert PlainNumbers().format_ticks([0.1, 100, 1e5]) == ["0.1", "100", "100,000"]
    tiny = PlainNumbers(factor=True)
    assert (tiny.format_ticks([0, 2e-5, 4e-5]), tiny.get_offset()) == (["0", "2", "4"], "×10⁻⁵")


def test_long_names_lose_what_they_share():
    names = [f"Census Tract {number}, Suffolk County, Massachusetts" for number in (701, 904)]
    assert shorten_all(names, 20) == ["Census Tract 701…", "Census Tract 904…"]
    assert shorten_all(names, 60) == names


def test_nearly_flat_unweighted_densities_fill_their_axes(income_fd):
    flat = plotting.plot_densities(income_fd, view="unweighted", reference="mean")
    assert np.ptp(flat.get_ylim()) < 2 * flat.dataLim.height
    assert plotting.plot_densities(income_fd, view="unweighted").get_ylim()[0] == 0


@pytest.mark.parametrize("groups", [np.arange(20), np.arange(20) % 2])
def test_panels_can_go_without_legends_and_colour_bars(income_fd, groups):
    pca = DensityFPCA().fit(income_fd)
    modes = plotting.plot_modes(pca, 1, legend=False)
    for ax in (
        plotting.plot_densities(income_fd, groups, legend=False),
        plotting.plot_scores(pca, income_fd, groups, legend=False),
        modes,
    ):
        assert ax.get_legend() is None
        assert ax.figure.axes == [ax]
    assert modes.get_title().startswith("PC2")


def test_the_legend_of_the_errors_keeps_clear_of_a_colour_bar(incomes):
    ax = plotting.plot_scores(DensityFPCA(2, "mean").fit(incomes), incomes, np.arange(20.0))
    ax.figure.canvas.draw()
    assert not overlapping([ax.get_legend(), *ax.figure.axes])
