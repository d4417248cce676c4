import json
import shlex
import warnings

import pytest
from click.testing import CliRunner

from densfda import DataWarning, read_histograms
from densfda.cli import main


@pytest.fixture
def save(tmp_path):
    """Return a function that saves bytes, or text in which " // " also ends a line."""

    def as_file(source, name="table.csv"):
        if isinstance(source, str):
            source = (source.replace(" // ", "\n") + "\n").encode()
        if not isinstance(source, bytes):
            return source
        (tmp_path / name).write_bytes(source)
        return tmp_path / name

    return as_file


@pytest.fixture
def read(save):
    """Return a function that reads what ``save`` takes, or any other source."""

    def read_quietly(source, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", DataWarning)
            return read_histograms(save(source), **options)

    return read_quietly


@pytest.fixture
def inspect(save):
    """Return a function that runs the command: it gives the JSON or None, and the messages."""

    def run(source, flags=""):
        arguments = ["inspect", str(save(source)), "--json", *shlex.split(flags)]
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        return (None if result.exit_code else json.loads(result.stdout)), result.stderr

    return run
