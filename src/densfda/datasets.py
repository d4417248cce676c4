"""The tables that ship with the package."""

from pathlib import Path

from .histograms import Histograms
from .reading import read_histograms

__all__ = ["load_italy_income", "load_us_body_weight"]


def load_italy_income() -> Histograms:
    """Load household incomes, in k€, in the 20 regions of Italy in 2008.

    The covariate ``area`` is North, Centre, or South and islands. The counts are
    computed from Banca d'Italia's Survey on Household Income and Wealth.

    Examples
    --------
    >>> incomes = load_italy_income()
    >>> len(incomes), int(incomes.counts.sum())
    (20, 7878)
    """
    return _load("italy_income_2008.csv", "Household income (k€)")


def load_us_body_weight() -> Histograms:
    """Load body weights, in kg, by sex and two-year age group in the United States.

    The covariates are ``sex`` and ``age``, and the top class is open. The counts are
    computed from the CDC's National Health and Nutrition Examination Survey, 2009–2012.

    Examples
    --------
    >>> list(load_us_body_weight().covariates)
    ['sex', 'age']
    """
    return _load("us_body_weight.csv", "Body weight (kg)")


def _load(file_name: str, label: str) -> Histograms:
    package = Path(__file__).parent
    # A wheel holds the tables in the package; an editable install, beside src/.
    folder = package / "data" if (package / "data").is_dir() else package / "../../data"
    histograms = read_histograms(folder / file_name)
    histograms.label, histograms.notes = label, ()
    return histograms
