"""Write ``api.md`` from the docstrings of the public names."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import densfda
from densfda.analysis._anova import AnovaResult
from densfda.analysis._bootstrap import ComponentBootstrap
from densfda.analysis._choosing_references import RateSearch

PAGE = Path(__file__).with_name("api.md")


def render() -> str:
    """Return the page."""
    top = {name: getattr(densfda, name) for name in densfda.__all__}
    sections = {"densfda": {n: x for n, x in top.items() if not inspect.ismodule(x)}}
    for module in filter(inspect.ismodule, top.values()):
        sections[module.__name__] = {name: getattr(module, name) for name in module.__all__}
    sections["Results"] = {x.__name__: x for x in (AnovaResult, ComponentBootstrap, RateSearch)}

    parts = ["# API reference", "`python docs/make_api.py` writes this page from the docstrings."]
    for title, members in sections.items():
        links = (f"[{name}](#{name.lower()})" for name in members)
        parts.append(f"**{title}**: {', '.join(links)}")
    for title, members in sections.items():
        parts.append(f"## {title}")
        for name, member in members.items():
            parts += _entry(name, member, constructed=title != "Results")
    return "\n\n".join(parts) + "\n"


def _entry(name: str, member: Any, constructed: bool) -> Iterator[str]:
    yield f"### {name}"
    if constructed and not (inspect.isclass(member) and issubclass(member, Warning)):
        yield f"`{name}{_signature(member)}`"
    yield _markdown(inspect.getdoc(member))
    owners = [c for c in getattr(member, "__mro__", []) if c.__module__.startswith("densfda")]
    attributes = {
        key: None
        for owner in owners
        for key in vars(owner)
        if not re.match("_|set_.*_request", key)
    }
    for key in attributes:
        attribute = getattr(member, key)
        if inspect.isfunction(attribute) or inspect.ismethod(attribute):
            yield f"#### `{name}.{key}{_signature(attribute)}`"
        elif hasattr(attribute, "fget") or hasattr(attribute, "func"):
            yield f"#### `{name}.{key}`"
        else:
            continue
        yield _markdown(inspect.getdoc(attribute))


def _signature(function: Any) -> str:
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return re.sub(r"<function .*? at 0x\w+>", "...", str(inspect.Signature(parameters)))


def _markdown(docstring: str) -> str:
    """Turn the sections of a numpydoc docstring into lists and code."""
    text = re.sub(r":\w+:`~?", "`", docstring).replace("``", "`")
    summary, *sections = re.split(r"\n\n(\w[\w ]*)\n-{3,}\n", text)
    parts = [summary]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            parts.append(f"```pycon\n{body}\n```")
        elif title == "Notes":
            parts.append(body)
        else:
            parts += [f"**{title}**", "\n".join(map(_item, re.split(r"\n(?=\S)", body)))]
    return "\n\n".join(parts)


def _item(text: str) -> str:
    head, _, description = text.partition("\n")
    name, _, kind = head.partition(" : ")
    item = f"- `{name}`" + (f" ({kind})" if kind else "")
    description = " ".join(textwrap.dedent(description).split())
    return f"{item}: {description}" if description else item


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
