"""The notebooks run, and still give the results that their prose describes.

Run this file as a script to store fresh outputs in all of them, or in those named.
"""

import base64
import os
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from stored_outputs import assert_same_result, with_palette

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
MAX_BYTES = 600_000

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def execute(path, folder):
    """Run a notebook with this interpreter, in a folder that holds a copy of the data."""
    shutil.copytree(ROOT / "data", folder / "data")
    (folder / "notebooks").mkdir()
    # With no folder to search, "python3" is the running interpreter's own ipykernel.
    kernel = AsyncKernelManager(
        kernel_name="python3",
        kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
        connection_file=str(folder / "kernel.json"),
    )
    client = NotebookClient(
        nbformat.read(path, as_version=4),
        km=kernel,
        timeout=300,
        record_timing=False,
        coalesce_streams=True,
    )
    environment = os.environ | {
        "IPYTHONDIR": str(folder / "ipython"),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    }
    return client.execute(cwd=str(folder / "notebooks"), env=environment, cleanup_kc=True)


def outputs(*cells):
    return [output for cell in cells for output in cell.get("outputs", [])]


def figures(*cells):
    return [output.data for output in outputs(*cells) if "image/png" in output.get("data", {})]


def printed(cell):
    return " ".join(
        output.text if output.output_type == "stream" else output.data["text/plain"]
        for output in outputs(cell)
        if "image/png" not in output.get("data", {})
    )


@each_notebook
def test_a_notebook_gives_its_stored_figures_and_results(path, tmp_path):
    stored, fresh = nbformat.read(path, as_version=4), execute(path, tmp_path)
    assert figures(*fresh.cells)
    assert any("result" in cell.metadata.get("tags", []) for cell in stored.cells)
    for cell, stored_cell in zip(fresh.cells, stored.cells, strict=True):
        assert len(figures(cell)) == len(figures(stored_cell)), cell.source
        if "result" in cell.metadata.get("tags", []):
            assert_same_result(printed(cell), printed(stored_cell))


@each_notebook
def test_a_notebook_is_stored_small_and_run_in_order_without_warnings(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert not [output for output in outputs(*notebook.cells) if output.get("name") == "stderr"]
    assert path.stat().st_size < MAX_BYTES


def store_outputs(path):
    with tempfile.TemporaryDirectory() as folder:
        notebook = execute(path, Path(folder))
    for figure in figures(*notebook.cells):
        png = with_palette(base64.b64decode(figure["image/png"]))
        figure["image/png"] = base64.b64encode(png).decode()
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for name in sys.argv[1:] or NOTEBOOKS:
        store_outputs(Path(name))
