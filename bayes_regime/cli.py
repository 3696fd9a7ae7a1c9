"""The ``bayes-regime`` command: arguments in, files out. Heavy imports wait until a verb runs."""

import io
import os
import sys
import warnings
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.files import as_csv, require_folder, write_all, written_before

app = typer.Typer(
    help="Fit and forecast time series whose behaviour changes.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

File = Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV, Excel or Parquet file.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Column = Annotated[
    list[str] | None, typer.Option(help="The column that holds the series; repeat for an MSVAR.")
]
Exog = Annotated[list[str] | None, typer.Option(help="A regressor's column; repeat for more.")]
Horizon = Annotated[int | None, typer.Option(help="Periods to forecast.")]
Seed = Annotated[int | None, typer.Option(help="Makes the results repeatable.")]
Method = Annotated[str | None, typer.Option(help="bayes, or mle, which is quicker.")]
Jobs = Annotated[int | None, typer.Option(help="Processes to work in; -1 for every core.")]
Start = Annotated[str | None, typer.Option(help="The first date to use, such as 1999-01.")]
End = Annotated[str | None, typer.Option(help="The last date to use.")]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]
DateColumn = Annotated[str | None, typer.Option(help="The column that holds the dates.")]
DateOrder = Annotated[str | None, typer.Option(help="dmy, mdy or ymd, for dates like 01/02/03.")]
Decimal = Annotated[str | None, typer.Option(help="The decimal mark, for numbers like 1.234.")]
Encoding = Annotated[str | None, typer.Option(help="A text file's encoding, such as cp1250.")]
Missing = Annotated[list[str] | None, typer.Option(help="A code for a gap; repeat for more.")]
Timezone = Annotated[str | None, typer.Option(help="The times' zone, such as Europe/Berlin.")]
IdColumn = Annotated[str | None, typer.Option(help="The column of ids in a long file.")]
Shocks = Annotated[str | None, typer.Option(help="model, or resampled from the residuals.")]


@app.command()
def run(
    context: typer.Context,
    recipe: Annotated[
        Path, typer.Argument(metavar="RECIPE.toml", help="Data, a model and a horizon.")
    ],
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use this file's data instead.")
    ] = None,
    out: Out = Path("out"),
    column: Column = None,
    exog: Exog = None,
    horizon: Horizon = None,
    seed: Seed = None,
    method: Method = None,
    shocks: Shocks = None,
    all_columns: Annotated[
        bool, typer.Option("--all-columns", help="Forecast every column.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")
    ] = None,
    start: Start = None,
    end: End = None,
    sheet: Sheet = None,
    date_column: DateColumn = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    missing: Missing = None,
    timezone: Timezone = None,
    id_column: IdColumn = None,
) -> None:
    """Run a recipe, on one series or on many."""
    require_folder(out)
    from bayes_regime.study import jobs as work
    from bayes_regime.study.recipe import read as read_recipe
    from bayes_regime.study.source import Source

    plan = read_recipe(recipe).overridden(horizon=horizon, seed=seed, method=method, shocks=shocks)
    own = plan.source
    other = Source(data, usual_column=own.column, exog=own.exog, usual_columns=own.columns)
    source = _source(context, other if data else own)
    if not (source.file or source.dataset):
        raise InputError("The recipe names no data. Give it a [data] table, or use --data FILE.")
    plan, inputs = replace(plan, source=source), _among(out, recipe, source.file)
    many = not plan.is_joint and source.holds_many(parallel=bool(jobs or scheduler))
    if plan.is_joint and (all_columns or scheduler):
        raise InputError(
            "An MSVAR fits its series together, so --all-columns and --scheduler do not apply. "
            "Name the series by repeating --column."
        )
    if all_columns and column and not many:
        raise InputError("Give --all-columns or --column, not both.")
    if all_columns or many:
        outcome = work.run_many(plan, jobs, scheduler)
    elif scheduler:
        raise InputError("--scheduler is for a file of many series, and this is one series.")
    else:
        outcome = work.run_recipe(plan, jobs, inputs - set(written_before(out)))
    unused = [*own.reading, *(key for key in ("start", "end") if getattr(own, key) is not None)]
    if data and unused:
        outcome.paragraphs.append(
            f"These keys describe the recipe's own data, and were not applied to {data}: "
            f"{', '.join(unused)}. Each has an option of the same name."
        )
    _write(out, outcome, inputs)


@app.command()
def analyze(
    context: typer.Context,
    file: File,
    out: Out = Path("out"),
    column: Column = None,
    exog: Exog = None,
    horizon: Horizon = 12,
    seed: Seed = None,
    method: Method = "bayes",
    jobs: Jobs = None,
    start: Start = None,
    end: End = None,
    sheet: Sheet = None,
    date_column: DateColumn = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    missing: Missing = None,
    timezone: Timezone = None,
    id_column: IdColumn = None,
) -> None:
    """Choose a model, forecast, and write a report."""
    require_folder(out)
    from bayes_regime.study.source import Source

    series = _source(context, Source(file)).series()
    from bayes_regime.study import analysis
    from bayes_regime.study.jobs import of_study

    options: dict[str, Any] = {"horizon": horizon, "method": method, "n_jobs": jobs}
    study, inputs = analysis.analyze(*series, **options, random_seed=seed), _among(out, file)
    _write(out, of_study(study, inputs), inputs)


@app.command()
def forecast(
    context: typer.Context,
    fit: Annotated[Path, typer.Argument(metavar="FIT.nc", help="A saved fit.")],
    data: Annotated[
        Path | None, typer.Option(metavar="NEW", help="New rows, and future regressors.")
    ] = None,
    out: Out = Path("out"),
    column: Column = None,
    horizon: Annotated[int, typer.Option(help="Periods to forecast.")] = 12,
    seed: Seed = None,
    shocks: Shocks = "model",
    sheet: Sheet = None,
    date_column: DateColumn = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    missing: Missing = None,
    timezone: Timezone = None,
    id_column: IdColumn = None,
) -> None:
    """Forecast from a saved fit, after any new rows."""
    require_folder(out)
    from bayes_regime.families import load
    from bayes_regime.study.jobs import forecast_saved
    from bayes_regime.study.source import Source

    source = _source(context, Source(data))
    if not data and source != Source():
        raise InputError("--column and the options for reading a file need --data FILE.")
    outcome = forecast_saved(load(fit), source if data else None, horizon, shocks, seed)
    # What was written with this fit still describes it. An earlier update may not.
    own, earlier = _among(out, fit), set(written_before(out))
    companions = earlier - {"updated.nc"} if own & earlier else set()
    _write(out, outcome, _among(out, data), keep=own | companions)


@app.command()
def read(
    context: typer.Context,
    file: File,
    column: Column = None,
    exog: Exog = None,
    start: Start = None,
    end: End = None,
    sheet: Sheet = None,
    date_column: DateColumn = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    missing: Missing = None,
    timezone: Timezone = None,
    id_column: IdColumn = None,
) -> None:
    """Print a file's series as tidy CSV, and how it was understood."""
    from bayes_regime.study.source import Source

    table, notes = _source(context, Source(file)).tidy()
    _say("\n".join(notes) + "\n", sys.stderr)
    _say(as_csv(table), sys.stdout)


def _source(context: typer.Context, base: Any) -> Any:
    """``base``, with whichever of the data options were given."""
    from bayes_regime.study.source import READING

    given = {name: value for name, value in context.params.items() if value not in (None, (), [])}
    chosen: dict[str, Any] = {name: given[name] for name in ("start", "end") if name in given}
    if names := tuple(given.get("column", ())):
        chosen |= (
            {"column": None, "columns": names} if names[1:] else {"column": names[0], "columns": ()}
        )
    reading = base.reading | {name: given[name] for name in READING if name in given}
    return replace(base, **chosen, exog=tuple(given.get("exog", base.exog)), reading=reading)


def _among(folder: Path, *inputs: Path | None) -> set[str]:
    """The names of those inputs that lie in the folder."""
    paths = (path.expanduser().resolve() for path in inputs if path)
    return {path.name for path in paths if path.parent == folder.resolve()}


def _write(folder: Path, outcome: Any, inputs: set[str], keep: Collection[str] = ()) -> None:
    """The files first, and then the text. No input is removed, nor the user's own replaced."""
    if clash := sorted(inputs.intersection(outcome.files).difference(written_before(folder))):
        raise InputError(f"A result would replace your {folder / clash[0]}. Give another --out.")
    done = write_all(folder, outcome.files, {*inputs, *keep})
    lines = [f"{what}: {', '.join(names)}" for what, names in done.items() if names]
    _say("\n\n".join([*outcome.paragraphs, "\n".join(lines)]) + "\n", sys.stdout)


def _say(text: str, stream: TextIO) -> None:
    try:
        stream.write(text)
        stream.flush()
    except BrokenPipeError:  # a reader such as `head` has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main() -> None:
    os.environ.setdefault("MPLBACKEND", "Agg")
    warnings.simplefilter("ignore", RegimeWarning)  # each is printed with its fit or forecast
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A pipe or a file takes any name as UTF-8. A terminal spells out what it cannot show.
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        app()
    except KeyboardInterrupt:
        sys.exit(130)
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        if os.environ.get("BAYES_REGIME_DEBUG"):
            raise
        sys.exit(
            f"Unexpected {type(error).__name__}: {error}\nSet BAYES_REGIME_DEBUG=1 to see where."
        )
