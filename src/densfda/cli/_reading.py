"""The flags that say how to read a file, and the command that shows the reading."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ._values import conditions, file_or_pattern, word_or_numbers

_ASCII_BARS = str.maketrans("▁▂▃▄▅▆▇█·", "_-:=+*%#.")
#: A flag for each option of ``read_histograms``.
_READER_OPTIONS = [
    click.option(
        "--sample", multiple=True, metavar="COLUMN", help="The column that names the histograms."
    ),
    click.option(
        "--classes",
        multiple=True,
        metavar="COLUMN",
        help="The column of class labels; give it twice for lower and upper bounds. If each class "
        "has a column, all of those, as in C:K or 'N_*'.",
    ),
    click.option(
        "--value", multiple=True, metavar="COLUMN", help="The column of counts or observations."
    ),
    click.option(
        "--edges",
        type=word_or_numbers,
        metavar="RULE|LIST",
        help="Whether single numbers label a class's mid, lower or upper point; halfway puts "
        "edges between them. Or list all the edges, as in 0,10,20,inf or 0,5,...,100.",
    ),
    click.option(
        "--layout",
        type=click.Choice(["rows", "columns", "long", "raw", "quantiles"]),
        help="rows or columns: one per histogram. long: a row per histogram and class. raw: a row "
        "per observation. quantiles: quantiles in place of counts.",
    ),
    click.option(
        "--header",
        metavar="ROWS|TEXT|no",
        help="The header's row numbers, as in 3-4, or a text that it contains.",
    ),
    click.option("--cells", metavar="RANGE", help="Where the table is, as in B4:K30."),
    click.option(
        "--where",
        multiple=True,
        callback=conditions,
        metavar="COLUMN=VALUE",
        help="Read only the rows that have this value or, with COLUMN!=VALUE, another.",
    ),
    click.option(
        "--cumulative",
        metavar="below|above|no",
        help="Each value is the amount below its label, or above it.",
    ),
    click.option("--total", type=float, help="What cumulative values add up to, such as 100."),
    click.option(
        "--heights",
        is_flag=False,
        flag_value="yes",
        metavar="[linear|log|no]",
        help="The values are heights of a density: per unit, or per decade as dN/dlogD.",
    ),
    click.option(
        "--phi",
        is_flag=False,
        flag_value="yes",
        metavar="[no]",
        help="The labels are phi, to be turned into millimetres.",
    ),
    click.option("--width", metavar="COLUMN", help="The column of class widths."),
    click.option(
        "--missing",
        type=click.Choice(["zero", "unknown", "joined"]),
        help="How to read a blank cell or an absent class; joined merges it with its neighbour.",
    ),
    click.option(
        "--na-values",
        multiple=True,
        metavar="CELL",
        help="A code for missing values, such as -999.",
    ),
    click.option(
        "--bins",
        type=word_or_numbers,
        metavar="RULE|N|LIST",
        help="The classes for raw observations: sturges, fd, 12 or 0,10,20.",
    ),
    click.option("--weights", metavar="COLUMN", help="The column of observation weights."),
    click.option("--sample-size", metavar="COLUMN", help="The column of sample sizes, for shares."),
    click.option("--means", metavar="COLUMN", help="The column of published means."),
    click.option(
        "--totals",
        multiple=True,
        metavar="COLUMN",
        help="Holds the sum of the values in each class.",
    ),
    click.option("--period", type=float, help="The length of a circular axis, such as 360 or 24."),
    click.option(
        "--ignore", multiple=True, metavar="NAME", help="A column, class or sample to leave out."
    ),
    click.option(
        "--sheet", metavar="NAME|N|all", help="A sheet or R object, or its position from 1."
    ),
    click.option("--encoding", metavar="NAME", help="A text file's encoding, such as cp1250."),
    click.option("--separator", metavar="CHAR", help="The character between fields, or tab."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option(
        "--recipe",
        type=click.Path(exists=True, dir_okay=False),
        help="Use the reading options that 'inspect --save' stored in this file.",
    ),
]
FILE = click.argument("file", type=click.Path(path_type=Path), callback=file_or_pattern)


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
@click.option(
    "--save",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE.toml",
    help="Keep the plan as a recipe for other files of this kind.",
)
@reader_options
def inspect(file: Path, as_json: bool, save: Path | None, **reading: Any) -> None:
    """Show how FILE is read, without analysing it.

    FILE may be a folder or a quoted pattern, for a file for each sample. The output ends
    with the plan: the flags that would repeat the reading, and that you can change.

    \b
    Examples:
      densfda inspect incomes.csv
      densfda inspect taxes.csv --sample Region --value Taxpayers
      densfda inspect sieves.xlsx --sheet 2 --edges lower --json
      densfda inspect census.xlsx --cells B4:K30 --where sex=f
      densfda inspect "sieves/*.csv" --cumulative below
      densfda inspect may.csv --classes "N_*" --edges lower --save monthly.toml
      densfda inspect june.csv --recipe monthly.toml
    """  # noqa: D301
    from .. import report

    histograms, plan = report.inspect(file, given(reading), save)
    if as_json:
        click.echo(report.as_json(histograms))
        click.echo("\n".join([*report.bullets(histograms.notes), *plan]), err=True)
    else:
        text = "\n".join([report.describe_reading(histograms), "", *plan])
        has_bars = "▁".encode(sys.stdout.encoding or "utf-8", "ignore")
        click.echo(text if has_bars else text.translate(_ASCII_BARS))
