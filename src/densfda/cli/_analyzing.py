"""The commands that write a report."""

from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import Any

import click

from ._reading import FILE, given, reader_options
from ._smoothing import pop_likelihood_settings, smoother_options
from ._values import number_or_word


def _components(text: str) -> float:
    wanted = number_or_word(text)
    if isinstance(wanted, str) or not (0 < wanted <= 1 or (isinstance(wanted, int) and wanted > 0)):
        raise click.BadParameter(f"{text!r} is neither a count such as 3 nor a share such as 0.95.")
    return wanted


def _count_or_auto(text: str) -> int | float | str:
    wanted = number_or_word(text)
    if not (wanted > 0 if isinstance(wanted, int) else wanted == "auto"):
        raise click.BadParameter(f"{text!r} is neither a count such as 3 nor auto.")
    return wanted


def _out(default: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(
        "--out",
        type=click.Path(file_okay=False, path_type=Path),
        default=default,
        show_default=True,
        metavar="DIR",
        help="The folder for the results.",
    )


def _progress(step: str) -> None:
    click.echo(f"{step}...", err=True)


@click.command()
@FILE
@_out("densfda-results")
@click.option(
    "--group", metavar="COLUMN", help="Colour by this column, and test if its groups differ."
)
@click.option(
    "--blocks",
    metavar="COLUMN",
    help="Compare the groups within each value of this column, as in a paired design.",
)
@click.option(
    "--along",
    metavar="COLUMN",
    help="Follow the trend along this column of numbers or dates, and judge outliers against it.",
)
@click.option(
    "--forecast", type=click.IntRange(min=1), metavar="N", help="Forecast N steps of --along."
)
@click.option(
    "--unmix",
    type=_count_or_auto,
    metavar="N|auto",
    help="Find N end members, and each histogram's proportions of them.",
)
@click.option(
    "--clusters", type=_count_or_auto, metavar="N|auto", help="Sort the histograms into N clusters."
)
@click.option(
    "--reference",
    default="mean",
    show_default=True,
    metavar="NAME",
    help="How to weight the axis: mean (the geometric mean density, or mixture if the densities "
    "barely overlap), mixture (the arithmetic mean), uniform, lebesgue, "
    "window:LOW:HIGH for a range, exponential:RATE, or auto for the rate that best separates the "
    "groups or explains most variance.",
)
@click.option(
    "--components",
    "n_components",
    type=_components,
    metavar="N|SHARE",
    help="How many components to keep, or the share of variance to explain.  [default: 2]",
)
@click.option(
    "--smoother",
    type=click.Choice(["likelihood", "least-squares"]),
    default="likelihood",
    show_default=True,
    help="Penalised likelihood, or least squares as in robCompositions.",
)
@smoother_options
@click.option("--label", metavar="TEXT", help="The variable and its unit, for the figures.")
@click.option(
    "--format",
    "formats",
    type=click.Choice(["png", "svg", "pdf", "xlsx"], case_sensitive=False),
    multiple=True,
    help="A format for the figures, besides PNG; or xlsx, for all tables in one workbook.",
)
@click.option(
    "--palette",
    type=lambda text: text.split(",") if "," in text else text,
    metavar="NAME|COLOURS",
    help="For the figure files: grey, the name of a colormap, or colours separated by commas.",
)
@click.option(
    "--inequality/--no-inequality",
    default=None,
    help="Show Lorenz curves and Gini coefficients in the report.  [default: for money only]",
)
@reader_options
def analyze(file: Path, out: Path, **options: Any) -> None:
    """Analyse FILE, and write tables, figures and report.html.

    FILE is a CSV, TSV, Excel or Parquet table, as it was saved. Its layout is
    recognised; if that fails, the error names the option to set.

    \b
    Examples:
      densfda analyze incomes.csv --out results
      densfda analyze incomes.csv --group area --reference auto
      densfda analyze ages.csv --range 0 110 --label "Age (years)"
      densfda analyze deaths.csv --along year --forecast 10
      densfda analyze sieves.xlsx --scale log --format pdf
      densfda analyze core.csv --unmix auto --along depth
    """  # noqa: D301
    from .. import report

    settings = pop_likelihood_settings(options)
    # The flags that are not arguments of the analysis are those of the reader.
    own = {
        name: options.pop(name) for name in signature(report.analyze).parameters & options.keys()
    }
    summary = report.analyze(
        file, out, **own, read_options=given(options), smoother_options=settings, progress=_progress
    )
    click.echo(summary)


@click.command()
@_out("densfda-demo")
def demo(out: Path) -> None:
    """Analyse household incomes in the 20 regions of Italy.

    \b
    Example:
      densfda demo --out incomes
    """  # noqa: D301
    from .. import datasets, report

    incomes, title = datasets.load_italy_income(), "Household incomes in the regions of Italy, 2008"
    click.echo(report.analyze(incomes, out, group="area", title=title, progress=_progress))
