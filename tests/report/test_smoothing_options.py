import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from densfda import DensityBoxplot, Histograms, LikelihoodSmoother, plotting, report
from densfda.cli import main
from densfda.report._options import choose_scale

pytestmark = pytest.mark.filterwarnings("ignore::densfda.DataWarning")


def analyze(path, out, *flags):
    result = CliRunner().invoke(main, ["analyze", str(path), "--out", str(out), *flags])
    assert result.exit_code == 0, result.output
    return " ".join(result.output.split()), json.loads((out / "settings.json").read_text())


def test_geometric_classes_get_a_log_axis_and_the_flags_reach_the_smoother(hard_tables, tmp_path):
    path = hard_tables / "geometric_classes_linear.csv"
    output, settings = analyze(
        path, tmp_path, "--no-pool", "--design-effect", "2", "--heaping", "none"
    )
    assert "so the axis is logarithmic" in output
    wanted = {"scale": "log", "pool": False, "design_effect": 2, "heaping": None}
    assert settings["smoother_parameters"].items() >= wanted.items()
    assert (pd.read_csv(tmp_path / "fits.csv")["misfit"] < 0.01).all()
    assert "The table has no sample sizes" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("edges", "options", "scale"),
    [
        ([0, 63, 125, 250, 500, 1000, 2000, np.inf], {}, "log"),
        ([1, 2, 5, 10, 20, 50, 100], {}, "log"),
        ([1, 2, 5, 10, 20, 50, 100], {"reference": "uniform"}, "linear"),
        ([1, 2, 5, 10, 20, 50, 100], {"domain_range": (0, 100)}, "linear"),
        ([-1, 1, 2, 5, 10, 20, 50, 100], {}, "linear"),
        (range(0, 105, 5), {}, "linear"),
        ([*range(10, 55, 5), 60, 75, 100, 125, 150, 200, np.inf], {}, "linear"),
    ],
)
def test_a_log_axis_is_taken_only_where_it_changes_no_other_option(edges, options, scale):
    h = Histograms(np.ones(len(edges) - 1), edges)
    assert choose_scale(h, **{"domain_range": None} | options) == scale


def test_a_flag_of_the_other_smoother_is_refused(hard_tables):
    flags = ["--smoother", "least-squares", "--no-pool"]
    result = CliRunner().invoke(main, ["analyze", str(hard_tables / "moving_bumps.csv"), *flags])
    assert result.exit_code == 1
    assert "has no setting 'pool'" in result.output


def test_a_spike_does_not_blank_the_fit_figure_or_the_boxplot(hard_table):
    h, smoother = hard_table("under_one_spike"), LikelihoodSmoother()
    fd = smoother.fit_transform(h)
    tallest_bar = (h.counts / h.counts.sum(axis=1)[:, None] / np.diff(h.edges))[:, 1:].max()
    for ax in (plotting.plot_fit(h, smoother, "Elm"), DensityBoxplot(fd, "mean").plot()):
        assert tallest_bar < ax.get_ylim()[1] < 4 * tallest_bar
        assert 100_000 < ax.get_xlim()[1] < 1_000_000


def test_the_page_puts_the_fits_of_very_small_histograms_last(tmp_path):
    shares = np.array([5, 20, 35, 25, 10, 5]) / 100
    counts = np.random.default_rng(0).multinomial(500, shares, 8)
    table = pd.DataFrame(
        [*counts, [0, 0, 0, 0, 3, 0]], columns=[f"{i}0-{i + 1}0" for i in range(1, 7)]
    )
    table.set_axis([*"ABCDEFGH", "Hamlet"]).to_csv(tmp_path / "in.csv", index_label="place")
    analyze(tmp_path / "in.csv", tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/fits.csv")["name"][0] == "Hamlet"
    page = (tmp_path / "out/report.html").read_text("utf-8")
    first_six, others = page.split("Very small histograms are put last")[-1].split("The next 3")
    assert "Hamlet" not in first_six
    assert "Hamlet" in others


def test_a_scale_among_the_smoothers_options_is_kept(tmp_path):
    h = Histograms([[4, 18, 30, 12, 2]], [5, 10, 20, 30, 40, 50])
    report.analyze(h, tmp_path, smoother_options={"scale": "log"})
    settings = json.loads((tmp_path / "settings.json").read_text())
    assert settings["smoother_parameters"]["scale"] == "log"


def test_the_gentlest_rate_on_an_unbounded_domain_is_not_called_the_steepest(income, tmp_path):
    summary = report.analyze(income, tmp_path, reference="auto", domain_range=(None, np.inf))
    assert json.loads((tmp_path / "settings.json").read_text())["automatic_rate"] < 0.003
    (limit,) = (note for note in summary.notes if "not a true optimum" in note)
    assert "gentlest" in limit
