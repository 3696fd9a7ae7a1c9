"""The ``bayes-regime`` command: arguments in, files out. Heavy imports wait until a verb runs."""

import os
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.files import as_csv, require_folder, write_all

app = typer.Typer(
    help="Fit and forecast time series whose behaviour changes.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

File = Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV, Excel or Parquet file.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Column = Annotated[str | None, typer.Option(help="The column that holds the series.")]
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
) -> None:
    """Run a recipe, on one series or on many."""
    require_folder(out)
    from bayes_regime.study import jobs as work
    from bayes_regime.study.recipe import read as read_recipe
    from bayes_regime.study.source import Source

    plan = read_recipe(recipe).overridden(horizon=horizon, seed=seed, method=method)
    own = plan.source
    source = _source(context, Source(data, usual_column=own.column, exog=own.exog) if data else own)
    if not (source.file or source.dataset):
        raise InputError("The recipe names no data. Give it a [data] table, or use --data FILE.")
    plan = replace(plan, source=source)
    if all_columns or source.holds_many(parallel=bool(jobs or scheduler)):
        _write(out, work.run_many(plan, jobs, scheduler))
    elif scheduler:
        raise InputError("--scheduler is for a file of many series, and this is one series.")
    else:
        _write(out, work.run_recipe(plan, jobs))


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
) -> None:
    """Choose a model, forecast, and write a report."""
    require_folder(out)
    from bayes_regime.study.source import Source

    series = _source(context, Source(file)).series()
    from bayes_regime.study import analysis
    from bayes_regime.study.jobs import study_files

    options: dict[str, Any] = {"horizon": horizon, "method": method, "n_jobs": jobs}
    _write(out, study_files(analysis.analyze(*series, **options, random_seed=seed)))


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
    sheet: Sheet = None,
    date_column: DateColumn = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Forecast from a saved fit, after any new rows."""
    require_folder(out)
    from bayes_regime.families import load
    from bayes_regime.study.jobs import forecast_saved
    from bayes_regime.study.source import Source

    source = _source(context, Source(data)) if data else None
    _write(out, forecast_saved(load(fit), source, horizon, seed))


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
) -> None:
    """Print a file's series as tidy CSV, and how it was understood."""
    from bayes_regime.study.source import Source

    table, notes = _source(context, Source(file)).tidy()
    print(*notes, sep="\n", file=sys.stderr)
    sys.stdout.write(as_csv(table))


def _source(context: typer.Context, base: Any) -> Any:
    """``base``, with whichever of the data options were given."""
    from bayes_regime.study.source import READING

    given = {name: value for name, value in context.params.items() if value not in (None, (), [])}
    chosen = {name: given[name] for name in ("column", "start", "end") if name in given}
    reading = base.reading | {name: given[name] for name in READING if name in given}
    return replace(base, **chosen, exog=tuple(given.get("exog", base.exog)), reading=reading)


def _write(folder: Path, files: Mapping[str, Callable[[Path], Any]]) -> None:
    print(f"\nWrote to {folder}: {', '.join(write_all(folder, files))}")


def main() -> None:
    os.environ.setdefault("MPLBACKEND", "Agg")
    warnings.simplefilter("ignore", RegimeWarning)  # each is printed with its fit or forecast
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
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
