import json
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def oracle():
    """Return a function that loads the numbers of an R peer."""
    folder = Path(__file__).parent / "data" / "oracles"
    return lambda name: json.loads((folder / f"{name}.json").read_text())
