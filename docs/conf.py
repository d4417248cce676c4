"""Sphinx settings. Build with ``sphinx-build -W -c docs . build/manual``.

The source folder is the whole repository, so that a relative link to a notebook or to the
README works both in the site and on a code host. Nothing is fetched, then or when reading.
"""

import sys
from pathlib import Path

import densfda

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "densfda"
author = "The densfda developers"
copyright = f"2026, {author}"
release = densfda.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
    "api_reference",
    "contents",
]

root_doc = "docs/index"
include_patterns = ["*.md", "data/*.md", "docs/**", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]

#: The side bar. A page of docs/ that is not named here takes the place of the star.
contents = {
    "Start": ["README", "docs/tutorial-incomes", "docs/tutorial-*", "docs/figures"],
    "Guide": [
        "docs/input-formats",
        "docs/directing-the-reader",
        "docs/smoothing",
        "docs/statistics",
        "docs/kinds-of-data",
        "docs/references",
        "docs/analyses",
        "docs/time-and-space",
        "docs/mixtures",
        "*",
        "docs/pipelines",
        "docs/report",
    ],
    "Notebooks": ["notebooks/*", "data/README"],
    "Reference": [
        "docs/commands",
        "docs/api",
        "docs/rules",
        "docs/mathematics",
        "docs/validation",
        "docs/robcompositions",
    ],
    "Project": ["CHANGELOG", "CONTRIBUTING", "docs/architecture"],
}
#: For pages whose own heading would not tell them apart in the side bar.
contents_titles = {"README": "Install and run", "data/README": "The shipped data"}

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False  # "$5 to $10" is money
myst_dmath_allow_space = False
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # tests/test_notebooks.py runs them

autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_preserve_defaults = True
autosummary_generate = False
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
pygments_dark_style = "github-dark"
smartquotes_action = "D"  # dashes only: "log" in a docstring is there to be copied
html_title = f"densfda {release}"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_copy_source = False
templates_path = ["_site/templates"]
html_additional_pages = {"index": "to_first_page.html"}
copybutton_exclude = ".linenos, .gp, .go"
