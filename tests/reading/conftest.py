import warnings

import pytest

from densfda import DataWarning, read_histograms


@pytest.fixture
def read(tmp_path):
    """Return a function that reads text, in which " // " also ends a line, or any source."""

    def read_quietly(source, **options):
        if isinstance(source, str):
            source = (source.replace(" // ", "\n") + "\n").encode()
        if isinstance(source, bytes):
            (tmp_path / "table.csv").write_bytes(source)
            source = tmp_path / "table.csv"
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", DataWarning)
            return read_histograms(source, **options)

    return read_quietly
