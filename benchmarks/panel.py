"""`analyze` at rolling origins on six series, beside R's auto.arima and ets.

The score is twice the mean pinball loss at the quantiles 0.05, 0.10, ..., 0.95.
Usage: python -m benchmarks.panel [bayes|mle]
"""

import sys
import warnings

import joblib
import numpy as np
import pandas as pd

import bayes_regime as br
from benchmarks.common import have_reference, report
from tests import reference

LEVELS = np.arange(1, 20) / 20


def series(row):
    table = reference.table(row.file.removeprefix("data/").removesuffix(".csv"))
    y = np.log10(table["lynx"]) if row.series == "log10(lynx)" else table[row.series]
    return y.loc[row.first : row.last] if "-" in row.first else y


def one_origin(y, rows, horizon, method):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.RegimeWarning)  # the score is the verdict here
        study = br.analyze(
            y.iloc[:rows], horizon=horizon, method=method, random_seed=1, progressbar=False
        )
    error = (
        y.iloc[rows : rows + horizon].to_numpy()[:, None]
        - study.forecast.quantile(LEVELS).to_numpy()
    )
    return 2 * (error * (LEVELS - (error < 0))).mean(axis=1), (error[:, 0] >= 0) & (
        error[:, -1] <= 0
    )


def main(method="bayes"):
    rows, ratios, covered = [], [], []
    for row in pd.read_csv(reference.path("forecast_panel.csv")).itertuples():
        y = series(row)
        origins = range(row.start, len(y) - row.horizon + 1, row.step)
        assert len(origins) == row.origins
        results = joblib.Parallel(-1)(
            joblib.delayed(one_origin)(y, o, row.horizon, method) for o in origins
        )
        loss, inside = map(np.concatenate, zip(*results, strict=True))
        ratios.append([loss.mean() / row.arima_score, row.ets_score / row.arima_score])
        covered.extend(inside)
        rows.append([row.file[5:-4], len(origins), *ratios[-1], inside.mean()])
        print(rows[-1], file=sys.stderr)
    rows.append(
        [
            "geometric mean; pooled coverage",
            sum(r[1] for r in rows),
            *np.exp(np.log(ratios).mean(axis=0)),
            np.mean(covered),
        ]
    )
    columns = ["series", "origins", "analyze / auto.arima", "ets / auto.arima", "90% coverage"]
    report(f"panel_{method}", pd.DataFrame(rows, columns=columns).round(3))


if __name__ == "__main__" and have_reference():
    main(*sys.argv[1:])
