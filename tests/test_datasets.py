import numpy as np
import pytest

from densfda import datasets

pytestmark = pytest.mark.filterwarnings("error")


def test_incomes_are_those_of_the_paper():
    h = datasets.load_italy_income()
    assert h.counts.shape == (20, 9)
    assert h.counts.sum() == 7878
    assert h.edges == pytest.approx(np.linspace(0, 117.22, 10), abs=1e-6)
    assert set(h.covariates["area"]) == {"North", "Centre", "South and islands"}


def test_body_weights_have_an_open_top_and_a_numeric_age():
    h = datasets.load_us_body_weight()
    assert h.counts.sum() == 11_788
    assert (h.edges[0], h.edges[-1]) == (30, np.inf)
    assert h.covariates.loc["female 16-17"].tolist() == ["female", 17]
    assert h.label == "Body weight (kg)"
