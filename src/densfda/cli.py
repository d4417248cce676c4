"""The ``densfda`` command. Each subcommand imports its work only when it runs."""

from __future__ import annotations

import io
import math
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from . import __version__


class _Commands(click.Group):
    """Commands that end with a message, not a traceback, when the input is at fault."""

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # names may not fit the terminal's encoding
            sys.stdout.reconfigure(errors="backslashreplace")
        # Being told to stop unwinds as Ctrl-C does, so that no staged files are left.
        with suppress(ValueError):  # only the main thread can set handlers
            previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
            ctx.call_on_close(lambda: signal.signal(signal.SIGTERM, previous))
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (ValueError, OSError) as error:
            raise click.ClickException(str(error)) from error


def _number_or_word(text: str) -> int | float | str:
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text)
    return text


def _word_or_numbers(text: str) -> Any:
    """Read "mid", "12" or "0,10,20,inf"."""
    parts = [_number_or_word(part) for part in text.split(",")]
    if len(parts) > 1 and any(isinstance(part, str) for part in parts):
        raise click.BadParameter(f"{text!r} is not a list of numbers such as 0,10,20.")
    return parts if len(parts) > 1 else parts[0]


def _limit(text: str) -> float | None:
    limit = _number_or_word(text)
    if limit == "auto":
        return None
    if isinstance(limit, str) or not math.isfinite(limit):
        raise click.BadParameter(f"{text!r} is neither a finite number nor auto.")
    return float(limit)


def _components(text: str) -> float:
    wanted = _number_or_word(text)
    if isinstance(wanted, str) or not (0 < wanted <= 1 or (isinstance(wanted, int) and wanted > 0)):
        raise click.BadParameter(f"{text!r} is neither a count such as 3 nor a share such as 0.95.")
    return wanted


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
        type=_word_or_numbers,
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
        type=_word_or_numbers,
        metavar="RULE|N|LIST",
        help="The classes for raw observations: sturges, fd, 12 or 0,10,20.",
    ),
    click.option("--weights", metavar="COLUMN", help="Holds the weights of raw observations."),
    click.option(
        "--sample-size", metavar="COLUMN", help="Holds the number of observations behind shares."
    ),
    click.option(
        "--ignore", multiple=True, metavar="NAME", help="A column, class or sample to leave out."
    ),
    click.option("--sheet", metavar="NAME|N", help="A workbook's sheet, or its position from 1."),
    click.option("--encoding", metavar="NAME", help="A text file's encoding, such as cp1250."),
    click.option("--separator", metavar="CHAR", help="The character between fields, or tab."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
]
_FILE = click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))


def _reader_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_READER_OPTIONS):
        command = option(command)
    return command


def _out(default: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(
        "--out",
        type=click.Path(file_okay=False, path_type=Path),
        default=default,
        show_default=True,
        metavar="DIR",
        help="The folder for the results.",
    )


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value not in (None, ())}


def _progress(step: str) -> None:
    click.echo(f"{step}...", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="densfda")
def main() -> None:
    """Analyse a collection of histograms as densities.

    \b
    Examples:
      densfda demo
      densfda inspect incomes.csv
      densfda analyze incomes.csv --group area --out results
    """  # noqa: D301


@main.command()
@_FILE
@click.option("--json", "as_json", is_flag=True, help="Print names, edges and counts as JSON.")
@_reader_options
def inspect(file: Path, as_json: bool, **reading: Any) -> None:
    """Show how FILE is read, without analysing it.

    \b
    Examples:
      densfda inspect incomes.csv
      densfda inspect taxes.csv --sample Region --value Taxpayers
      densfda inspect sieves.xlsx --sheet 2 --edges lower --json
    """  # noqa: D301
    from .report import _inspection

    histograms = _inspection.read(file, _given(reading))
    if as_json:
        click.echo(_inspection.as_json(histograms))
        click.echo("\n".join(_inspection.bullets(histograms.notes)), err=True)
    else:
        click.echo(_inspection.describe(histograms))


@main.command()
@_FILE
@_out("densfda-results")
@click.option("--group", metavar="COLUMN", help="Colour by this column, and test its groups.")
@click.option(
    "--reference",
    default="mean",
    show_default=True,
    metavar="NAME",
    help="Where on the axis differences matter: mean, uniform, lebesgue, exponential:RATE, or "
    "auto for the rate that best separates the groups or explains most variance.",
)
@click.option(
    "--components",
    type=_components,
    metavar="N|SHARE",
    help="How many components to keep, or the share that they must explain.  [default: 2]",
)
@click.option(
    "--smoother",
    type=click.Choice(["likelihood", "least-squares"]),
    default="likelihood",
    show_default=True,
    help="Penalised likelihood, or the least squares of the paper.",
)
@click.option(
    "--scale",
    type=click.Choice(["linear", "log"]),
    default="linear",
    show_default=True,
    help="Use log for positive values that span decades.",
)
@click.option(
    "--range",
    "domain_range",
    type=_limit,
    nargs=2,
    metavar="LOW HIGH",
    help="Where open classes end. Either may be auto, which extends the tail.",
)
@click.option("--label", metavar="TEXT", help="The variable and its unit, for the figures.")
@click.option(
    "--format",
    "formats",
    type=click.Choice(["png", "svg", "pdf"], case_sensitive=False),
    multiple=True,
    help="A format for the figures, besides PNG.",
)
@_reader_options
def analyze(
    file: Path,
    out: Path,
    group: str | None,
    reference: str,
    components: float | None,
    smoother: str,
    scale: Any,
    domain_range: tuple[float | None, float | None] | None,
    label: str | None,
    formats: tuple[str, ...],
    **reading: Any,
) -> None:
    """Analyse FILE, and write tables, figures and report.html.

    FILE is a CSV, TSV, Excel or Parquet table, as it was saved. The options from
    --sample on say how to read it, and a message names one if it is needed.

    \b
    Examples:
      densfda analyze incomes.csv --out results
      densfda analyze incomes.csv --group area --reference auto
      densfda analyze ages.csv --range 0 110 --label "Age (years)"
      densfda analyze sieves.xlsx --scale log --format pdf
    """  # noqa: D301
    from . import report

    summary = report.analyze(
        file,
        out,
        reference=reference,
        group=group,
        n_components=components,
        smoother=smoother,
        scale=scale,
        domain_range=domain_range,
        formats=formats,
        label=label,
        read_options=_given(reading),
        progress=_progress,
    )
    click.echo(summary)


@main.command()
@_out("densfda-demo")
def demo(out: Path) -> None:
    """Analyse household incomes in the 20 regions of Italy.

    \b
    Example:
      densfda demo --out incomes
    """  # noqa: D301
    from . import datasets, report

    incomes, title = datasets.load_italy_income(), "Household incomes in the regions of Italy, 2008"
    click.echo(report.analyze(incomes, out, group="area", title=title, progress=_progress))
