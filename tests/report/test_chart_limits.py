"""The explorer's charts cut a narrow spike, as the figures do."""

import numpy as np

from densfda import Histograms, LikelihoodSmoother
from densfda.plotting import evaluate, grid
from densfda.report._lookup import chart_top


def test_a_spike_that_holds_much_of_every_density_does_not_flatten_a_chart():
    edges = np.array([0, 1, 100, 300, 600, 1000, 2000, 4000])
    counts = np.random.default_rng(0).poisson([4000, 1000, 1500, 1300, 1000, 800, 400], (5, 7))
    fd = LikelihoodSmoother().fit_transform(Histograms(counts, edges))
    t = grid(fd)
    # The spike is 0.4 high, and the next class 0.001.
    assert 1e-3 < chart_top(fd, t, evaluate(fd, "density", t)) < 1e-2
    assert chart_top(fd, t, np.zeros((1, len(t)))) == 0
