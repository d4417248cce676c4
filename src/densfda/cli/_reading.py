"""The flags that say how to read a file, and the command that shows the reading."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ._values import word_or_numbers

#: A flag for each option of ``read_histograms``.
_READER_OPTIONS = [
    click.option("--sample", multiple=True, metavar="COLUMN", help="Names the histograms."),
    click.option(
        "--classes",
        multiple=True,
        metavar="COLUMN",
        help="Holds the class labels. Give it twice for lower and upper bounds.",
    ),
    click.option(
        "--value", multiple=True, metavar="COLUMN", help="Holds the counts or the observations."
    ),
    click.option(
        "--edges",
        type=word_or_numbers,
        metavar="RULE|LIST",
        help="What labels that are bare numbers stand for: mid, lower or upper. Or all the "
        "edges, as in 0,10,20,inf.",
    ),
    click.option(
        "--layout",
        type=click.Choice(["rows", "columns", "long", "raw"]),
        help="A row or a column for each histogram, a row for each class of each, or a row for "
        "each observation.",
    ),
    click.option(
        "--bins",
        type=word_or_numbers,
        metavar="RULE|N|LIST",
        help="The classes for raw observations: sturges, fd, 12 or 0,10,20.",
    ),
    click.option("--weights", metavar="COLUMN", help="Holds the weights of raw observations."),
    click.option(
        "--sample-size", metavar="COLUMN", help="Holds the number of observations behind shares."
    ),
    click.option("--means", metavar="COLUMN", help="Holds the published mean of each histogram."),
    click.option(
        "--ignore", multiple=True, metavar="NAME", help="A column, class or sample to leave out."
    ),
    click.option("--sheet", metavar="NAME|N", help="A workbook's sheet, or its position from 1."),
    click.option("--encoding", metavar="NAME", help="A text file's encoding, such as cp1250."),
    click.option("--separator", metavar="CHAR", help="The character between fields, or tab."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
]
FILE = click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))


def reader_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags of ``read_histograms`` to a command."""
    for option in reversed(_READER_OPTIONS):
        command = option(command)
    return command


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Leave out the flags that were not given."""
    return {name: value for name, value in options.items() if value not in (None, ())}


@click.command()
@FILE
@click.option("--json", "as_json", is_flag=True, help="Print names, edges and counts as JSON.")
@reader_options
def inspect(file: Path, as_json: bool, **reading: Any) -> None:
    """Show how FILE is read, without analysing it.

    \b
    Examples:
      densfda inspect incomes.csv
      densfda inspect taxes.csv --sample Region --value Taxpayers
      densfda inspect sieves.xlsx --sheet 2 --edges lower --json
    """  # noqa: D301
    from ..report import _inspection

    histograms = _inspection.read(file, given(reading))
    if as_json:
        click.echo(_inspection.as_json(histograms))
        click.echo("\n".join(_inspection.bullets(histograms.notes)), err=True)
    else:
        click.echo(_inspection.describe(histograms))
