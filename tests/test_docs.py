"""The manual's examples run, and give the outputs and figures that it shows.

Run this file as a script to store fresh ones in all pages, or in those named.
"""

import io
import re
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib import pyplot as plt
from stored_outputs import assert_same_result, with_palette

import densfda
from densfda.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
#: An example may be followed at once by what it prints, and then by the figure that it draws.
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?"
    r"(?:\n!\[[^]]*\]\((?P<image>images/[\w.-]+)\))?",
    re.M | re.S,
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    return re.findall(r"^densfda (.*)", "".join(blocks(page, "sh")), re.M)


def run_examples(page):
    """Yield each example of a page, with what it printed and its last figure, if any."""
    namespace = {}
    for example in EXAMPLE.finditer(page.read_text("utf-8")):
        with redirect_stdout(io.StringIO()) as output:
            exec(compile(example["code"], page.name, "exec"), namespace)
        yield example, output.getvalue(), plt.gcf() if plt.get_fignums() else None
        plt.close("all")


@pytest.mark.filterwarnings("ignore::densfda.DataWarning")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") or commands(p)], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    for command in commands(page):
        result = CliRunner().invoke(main, shlex.split(command))
        assert result.exit_code == 0, result.output
    for example, output, figure in run_examples(page):
        if example["output"] is not None:
            assert_same_result(output, example["output"])
        assert figure or not example["image"]


def test_every_stored_figure_is_drawn_by_an_example():
    shown = [e["image"] for page in PAGES for e in EXAMPLE.finditer(page.read_text("utf-8"))]
    stored = [f"images/{path.name}" for path in ROOT.glob("docs/images/*")]
    assert sorted(filter(None, shown)) == sorted(stored)


def test_the_manual_draws_every_kind_of_plot():
    code = "".join(block for page in PAGES for block in blocks(page, "python"))
    assert [name for name in densfda.plotting.__all__ if f"{name}(" not in code] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.is_file()  # the site has no page for a folder
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


FIRST_PAGE_CALLS = re.findall(r"\| `(.*)` \|$", (ROOT / "docs/index.md").read_text("utf-8"), re.M)


@pytest.mark.filterwarnings("ignore::densfda.DataWarning")
@pytest.mark.parametrize("call", FIRST_PAGE_CALLS)
def test_each_call_on_the_first_page_runs(call, income, income_fd):
    rng = np.random.default_rng(0)
    data = {
        "h": income,
        "fd": income_fd,
        "area": income.covariates["area"],
        "path": ROOT / "data/italy_income_2008.csv",
        "new_edges": np.arange(119),
        "years": np.arange(2005, 2025),
        "sites": rng.random((20, 2)),
        "new_sites": rng.random((3, 2)),
        "values": rng.normal(size=100),
        "by": ["a", "b"] * 50,
    }
    assert eval(call, {name: getattr(densfda, name) for name in densfda.__all__} | data) is not None
    plt.close("all")


def store_outputs(page):
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(ROOT / "data", "data")
        for example, output, figure in run_examples(page):
            if example["output"] is not None:
                before = example.string[example.start() : example.start("output")]
                output = re.sub(r" +$", "", output, flags=re.M)
                text = text.replace(before + example["output"], before + output)
            if example["image"]:
                figure.savefig(png := io.BytesIO(), dpi=110)
                (page.parent / example["image"]).write_bytes(with_palette(png.getvalue()))
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:] or PAGES:
        store_outputs(Path(name).resolve())
