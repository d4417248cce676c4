import inspect

import numpy as np
import pytest
from matplotlib import cycler, rc_context
from matplotlib import pyplot as plt
from matplotlib.colors import to_hex

from densfda import (
    DensityBoxplot,
    DensityForecaster,
    DensityKriging,
    DensityRegression,
    compare_references,
    plotting,
    search_exponential_rate,
)

TIMES = np.arange(20)


@pytest.fixture(scope="module")
def arguments(incomes, fd, pca):
    area, places = incomes.covariates["area"], np.random.default_rng(0).random((20, 2))
    regression = DensityRegression(smooth=["x"]).fit({"x": TIMES}, fd)
    return {
        "plot_boxplot": (DensityBoxplot(fd, factor=0.3),),
        "plot_components": (pca,),
        "plot_covariance": (fd,),
        "plot_cumulative": (fd, area),
        "plot_densities": (fd, TIMES),
        "plot_effects": (regression,),
        "plot_fan": (TIMES, fd),
        "plot_fit": (incomes, fd),
        "plot_fits": (incomes, fd, [0, 1]),
        "plot_forecast": (DensityForecaster().fit(TIMES, fd), [20, 21]),
        "plot_heatmap": (TIMES, fd),
        "plot_lorenz": (fd, area),
        "plot_modes": (pca,),
        "plot_rate_search": (search_exponential_rate(fd, area, [0, 0.1]),),
        "plot_reconstruction": (pca, fd),
        "plot_reference": (fd, "mean"),
        "plot_reference_comparison": (compare_references(fd, ["mean"], area),),
        "plot_scores": (pca, fd, area),
        "plot_scree": (pca,),
        "plot_smooth_effect": (regression, "x"),
        "plot_variogram": (DensityKriging().fit(places, fd),),
    }


def has_colour(axes):
    canvas = np.ravel(axes)[0].figure.canvas
    canvas.draw()
    return np.ptp(np.asarray(canvas.buffer_rgba())[..., :3], axis=2).max() > 2


def test_every_plot_takes_a_palette():
    for name in plotting.__all__:
        assert "palette" in inspect.signature(getattr(plotting, name)).parameters, name


def test_a_grey_palette_or_style_leaves_no_colour_in_any_plot(arguments):
    assert has_colour(plotting.plot_modes(*arguments["plot_modes"]))
    for name, given in arguments.items():
        assert not has_colour(getattr(plotting, name)(*given, palette="grey")), name
        with plt.style.context("grayscale"):
            assert not has_colour(getattr(plotting, name)(*given)), name
        plt.close("all")


@pytest.mark.parametrize("palette", ["grey", "black", ["red", "blue"]])
def test_groups_that_colour_cannot_tell_apart_differ_in_line_style(fd, palette):
    ax = plotting.plot_densities(fd, TIMES % 8, palette=palette)
    assert len({str(style) for style in ax.collections[0].get_linestyle()[:8]}) == 8


def test_groups_get_the_colours_that_were_given(incomes, fd, legend_of):
    def colours(**options):
        entries = legend_of(plotting.plot_densities(fd, incomes.covariates["area"], **options))
        return [to_hex(entries[name].get_color()) for name in ("Centre", "North")]

    assert colours(palette=["red", "blue", "k"]) == ["#ff0000", "#0000ff"]
    assert colours(palette="Dark2") == ["#1b9e77", "#d95f02"]
    by_name = {"North": "red", "South and islands": "k", "Centre": "blue"}
    assert colours(palette=by_name) == ["#0000ff", "#ff0000"]
    with rc_context({"axes.prop_cycle": cycler(color=["#112233", "#445566", "k"])}):
        assert colours() == ["#112233", "#445566"]
    with pytest.raises(ValueError, match="no colour for 'Centre'"):
        colours(palette={"North": "red"})
    with pytest.raises(ValueError, match="palette must be"):
        colours(palette="sunny")


def test_the_style_sets_the_size_the_widths_and_the_ink(fd, legend_of):
    usual = legend_of(plotting.plot_densities(fd))["Mean"]
    with plt.style.context(["dark_background", {"figure.figsize": (3.5, 2), "lines.linewidth": 3}]):
        ax = plotting.plot_densities(fd)
    mean = legend_of(ax)["Mean"]
    assert tuple(ax.figure.get_size_inches()) == (3.5, 2)
    assert mean.get_linewidth() == 2 * usual.get_linewidth()
    assert to_hex(usual.get_color()) < "#333333" < "#cccccc" < to_hex(mean.get_color())
