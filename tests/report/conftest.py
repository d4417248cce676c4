import pytest

from densfda import Histograms, datasets
from densfda.report import analyze


@pytest.fixture(scope="session")
def awkward():
    """The Italian incomes, with names and columns that other programs would act on."""
    incomes = datasets.load_italy_income()
    names = ["<b>x</b>", "=1+1", "$5 to $x_{", "007", "-5", '@a,"b"\r=c', *incomes.names[6:]]
    areas = incomes.covariates["area"].replace({"North": "<i>+N</i>", "Centre": "+C"}).tolist()
    return Histograms(
        incomes.counts,
        [*incomes.edges[:-1], float("inf")],
        names,
        {"=area": [*areas[:-1], None], "depth": range(-20, 0)},
        label="<u>Income</u>",
        notes=["Read from <script>a file</script>."],
    )


@pytest.fixture(scope="session")
def summary(awkward, tmp_path_factory):
    return analyze(awkward, tmp_path_factory.mktemp("report"), group="=area", reference="auto")
