"""Write a page in ``docs/api/`` for each public name, and list them all in ``api.md``."""

import inspect
import re
import sys
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from types import FunctionType
from typing import Any

from sphinx.application import Sphinx

import densfda

#: By the part of the package that defines a name. A part not named here gets its own name.
_HEADINGS = {
    "histograms": "Histograms",
    "reading": "Histograms",
    "datasets": "Histograms",
    "smoothing": "Smoothing",
    "summaries": "Statistics and distances",
    "analysis": "Analyses",
    "space": "Densities, references and the geometry",
    "plotting": "Figures",
    "report": "The report",
    "_messages": "Warnings",
}
_RESULTS = "Results"
_MEMBERS = (FunctionType, classmethod, staticmethod, property, cached_property)
#: The underscore that ends a word such as ``mean_``, but not one inside backquotes.
_LITERAL_OR_UNDERSCORE = re.compile(r"(`+[^`]*`+)|(?<=[^\W_])_(?!\w)")


@cache
def sections() -> dict[str, dict[str, Any]]:
    """Return the objects under each heading, by their full names."""
    public = dict(_public(densfda))
    found: dict[str, dict[str, Any]] = {heading: {} for heading in _HEADINGS.values()}
    for name, member in public.items():
        part = member.__module__.split(".")[1]
        found.setdefault(_HEADINGS.get(part, part.strip("_").title()), {})[name] = member
    returned = {kind for member in public.values() for kind in _returned_classes(member)}
    results = sorted(returned - set(public.values()), key=lambda kind: kind.__name__)
    return found | {_RESULTS: {f"{kind.__module__}.{kind.__name__}": kind for kind in results}}


def _public(module: Any) -> Iterator[tuple[str, Any]]:
    for name in module.__all__:
        member = getattr(module, name)
        if inspect.ismodule(member):
            yield from _public(member)
        else:
            yield f"{module.__name__}.{name}", member


def _own_members(kind: type) -> list[str]:
    """Return the methods and properties that this package defines, and not scikit-learn."""
    names = [
        name
        for owner in kind.__mro__
        if owner.__module__.startswith("densfda")
        for name, value in vars(owner).items()
        if isinstance(value, _MEMBERS) and not name.startswith("_")
    ]
    return list(dict.fromkeys(names))


def _returned_classes(member: Any) -> Iterator[type]:
    """Yield the classes of this package that a function, or a method of a class, returns."""
    is_class = inspect.isclass(member)
    for function in [getattr(member, n) for n in _own_members(member)] if is_class else [member]:
        if inspect.isfunction(function):
            kind = function.__annotations__.get("return")
            if isinstance(kind, str):
                kind = vars(sys.modules[function.__module__]).get(kind)
            if inspect.isclass(kind) and kind.__module__.startswith("densfda"):
                yield kind


def _page(name: str, member: Any, is_result: bool) -> str:
    module, _, title = name.rpartition(".")
    lines = [title, "=" * len(title), "", f".. currentmodule:: {module}", ""]
    if not inspect.isclass(member):
        return "\n".join([*lines, f".. autofunction:: {title}", ""])
    # Users neither import nor construct a result.
    lines.append(f".. autoclass:: {title}{'()' if is_result else ''}")
    for attribute in _own_members(member):
        kind = "method" if callable(getattr(member, attribute)) else "property"
        lines += ["", f"   .. auto{kind}:: {attribute}"]
    return "\n".join([*lines, ""])


def _write_pages(app: Sphinx) -> None:
    folder = Path(app.confdir) / "api"
    folder.mkdir(exist_ok=True)
    pages = {
        folder / f"{name}.rst": _page(name, member, heading == _RESULTS)
        for heading, members in sections().items()
        for name, member in members.items()
    }
    for stale in set(folder.iterdir()) - set(pages):
        stale.unlink()
    for path, text in pages.items():
        if not path.exists() or path.read_text("utf-8") != text:
            path.write_text(text, "utf-8")


def _append_tables(app: Sphinx, page: str, source: list[str]) -> None:
    if page != "docs/api":
        return
    source[0] = source[0].partition("<!-- The site lists the names in place of the rest. -->")[0]
    for heading, members in sections().items():
        table = [".. autosummary::", "   :toctree: api", "   :signatures: none", ""]
        table += [f"   ~{name}" for name in members]
        source[0] += "\n".join(["", f"## {heading}", "", "```{eval-rst}", *table, "```", ""])


def _keep_underscores(*arguments: Any) -> None:
    """Stop reStructuredText from reading the name of a fitted attribute as a link."""
    lines = arguments[-1]
    end = lines.index("Examples") if "Examples" in lines else len(lines)
    text = _LITERAL_OR_UNDERSCORE.sub(lambda found: found[1] or r"\_", "\n".join(lines[:end]))
    lines[:end] = text.split("\n")


def _resolve_from_top(app: Sphinx, env: Any, node: Any, text: Any) -> Any:
    """Let a docstring of any module refer to ``densfda.Name`` as ``Name``."""
    if node.get("refdomain") != "py":
        return None
    target = f"densfda.{node['reftarget']}"
    return env.get_domain("py").resolve_xref(
        env, node["refdoc"], app.builder, node["reftype"], target, node, text
    )


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.connect("builder-inited", _write_pages)
    app.connect("source-read", _append_tables)
    app.connect("autodoc-process-docstring", _keep_underscores, priority=400)  # before napoleon
    app.connect("missing-reference", _resolve_from_top)
