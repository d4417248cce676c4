"""Add the side bar to the first page, which thus stays plain Markdown for a code host."""

from collections.abc import Iterable
from fnmatch import filter as matching

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment


def arrange(pages: Iterable[str], contents: dict[str, list[str]]) -> dict[str, list[str]]:
    """Give each page to the first pattern that it matches, or else to ``*``."""
    patterns = [pattern for section in contents.values() for pattern in section]
    left, taken = set(pages), {}
    for pattern in sorted(patterns, key=lambda pattern: pattern == "*"):
        taken[pattern] = sorted(matching(left, pattern))
        left -= set(taken[pattern])
    return {
        caption: [page for pattern in section for page in taken[pattern]]
        for caption, section in contents.items()
    }


def _append_toctrees(app: Sphinx, page: str, source: list[str]) -> None:
    if page != app.config.root_doc:
        return
    titles = app.config.contents_titles
    pages = {name for name in app.env.found_docs - {page} if not name.startswith("docs/api/")}
    for caption, names in arrange(pages, app.config.contents).items():
        entries = [f"{titles[name]} </{name}>" if name in titles else f"/{name}" for name in names]
        lines = ["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```", ""]
        source[0] += "\n".join(lines)


def _outdated(
    app: Sphinx, env: BuildEnvironment, added: set[str], _: object, removed: set[str]
) -> list[str]:
    """Have the pages that list others read again when one comes or goes."""
    return [app.config.root_doc, "docs/api"] if added or removed else []


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.add_config_value("contents", {}, "env")
    app.add_config_value("contents_titles", {}, "env")
    app.connect("source-read", _append_toctrees)
    app.connect("env-get-outdated", _outdated)
