import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib import pyplot as plt

import densfda
from densfda.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    return re.findall(r"^densfda (.*)", "".join(blocks(page, "sh")), re.M)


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
    exec(compile("".join(blocks(page, "python")), page.name, "exec"), {})
    plt.close("all")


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
