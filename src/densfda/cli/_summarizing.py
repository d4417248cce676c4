"""The commands that write one table: statistics, or counts in other classes."""

from __future__ import annotations

import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._utils import printable
from ._reading import FILE, given, reader_options
from ._smoothing import pop_likelihood_settings, smoother_options
from ._values import numbers

if TYPE_CHECKING:
    import pandas as pd

    from ..histograms import Histograms
    from ..smoothing import Smoother


def _table_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option(
            "--out",
            type=click.Path(dir_okay=False, path_type=Path),
            metavar="FILE",
            help="A .csv or .xlsx file for the table.  [default: standard output]",
        ),
        click.option(
            "--merge",
            multiple=True,
            metavar="COLUMN",
            help="First add up the histograms that have the same value in this column.",
        ),
    ]
    command = smoother_options(reader_options(command))
    for option in reversed(options):
        command = option(command)
    return command


@click.command()
@FILE
@click.option(
    "--confidence",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    metavar="LEVEL",
    help="Add an interval to each statistic, at a level such as 0.95.",
)
@click.option(
    "--quantiles",
    type=numbers,
    metavar="LIST",
    help="The levels of the quantiles.  [default: 0.25,0.75]",
)
@click.option("--below", type=numbers, metavar="LIST", help="Add the shares below these values.")
@click.option(
    "--top",
    type=numbers,
    metavar="LIST",
    help="Top shares to report; 0.01 gives the share of the total that the top 1% hold.  "
    "[default: 0.1]",
)
@_table_options
def describe(file: Path, out: Path | None, **options: Any) -> None:
    """Write the mean, median, Gini and more of each histogram.

    \b
    Examples:
      densfda describe incomes.csv --confidence 0.95 --out medians.xlsx
      densfda describe incomes.csv --below 20000 --top 0.01,0.1
      densfda describe sieves.xlsx --scale log
    """  # noqa: D301
    from ..report import with_covariates
    from ..summaries import describe

    wanted = {name: options.pop(name) for name in ("confidence", "quantiles", "below", "top")}
    with _histograms(file, out, **options) as (histograms, smoother):
        table = describe(histograms, smoother, **given(wanted)).reset_index()
    _write(with_covariates(table, histograms.covariates), out, "statistics")


@click.command()
@FILE
@click.option(
    "--to",
    "new_edges",
    type=numbers,
    required=True,
    metavar="EDGES",
    help="The new edges, as numbers and ranges START:END or START:END:STEP, separated by commas.",
)
@_table_options
def regroup(file: Path, new_edges: list[float], out: Path | None, **options: Any) -> None:
    """Write the counts of each histogram in other classes.

    \b
    Examples:
      densfda regroup ages.csv --to 0:100,inf --out single_years.csv
      densfda regroup ages.csv --to 0,18,67,inf
      densfda regroup incomes.csv --to 0:100000:20000,inf --merge state
    """  # noqa: D301
    from ..summaries import regroup

    with _histograms(file, out, **options) as (histograms, smoother):
        table = regroup(histograms, new_edges, smoother).to_frame().reset_index()
    _write(table, out, "counts")


@contextmanager
def _histograms(
    file: Path,
    out: Path | None,
    merge: tuple[str, ...],
    scale: Any,
    domain_range: Any,
    **options: Any,
) -> Iterator[tuple[Histograms, Smoother]]:
    """Yield the histograms and their smoother, and then print all that was assumed."""
    from ..report import bullets, choose_scale, choose_smoother, gathered_notes, read_quietly
    from ..summaries import merge as merge_histograms

    _check_target(out, file)
    settings = pop_likelihood_settings(options)
    histograms = read_quietly(file, given(options))
    with gathered_notes() as warned:
        scale = scale or choose_scale(histograms, domain_range)
        smoother = choose_smoother("likelihood", settings, scale=scale, domain_range=domain_range)
        if merge:
            histograms = merge_histograms(histograms, list(merge), smoother)
        yield histograms, smoother
    for line in bullets(dict.fromkeys([*histograms.notes, *warned()])):
        click.echo(line, err=True)


def _check_target(out: Path | None, source: Path) -> None:
    from ..reading import files_of

    if out is None:
        return
    if out.suffix.lower() not in (".csv", ".xlsx"):
        raise click.BadParameter(f"{out.name!r} must end in .csv or .xlsx.", param_hint="--out")
    if not out.parent.is_dir():
        raise click.BadParameter(f"There is no folder {str(out.parent)!r}.", param_hint="--out")
    if out.exists() and any(map(out.samefile, files_of(source)[0])):
        raise click.BadParameter("It would replace the input. Choose another.", param_hint="--out")


def _write(table: pd.DataFrame, out: Path | None, sheet: str) -> None:
    from ..report import write_csv, write_table

    if out is not None:
        write_table(table, out, sheet)
        click.echo(f"Wrote {len(table):,} rows to {out}.", err=True)
    elif sys.stdout.isatty():
        text = io.StringIO()
        write_csv(table, text)
        for line in text.getvalue().splitlines():
            click.echo(printable(line))
    else:
        write_csv(table, sys.stdout.buffer)
