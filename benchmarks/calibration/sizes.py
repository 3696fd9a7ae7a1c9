"""How often each 5% test rejects a true null, and each 95% band or interval misses.

    python -m benchmarks.calibration.sizes [stats | MSAR | SETAR ...]

A test is run under a condition only where its null still holds. The series share no code with the
library. An exception stands only if the library's own result gives it on most of the cell's series.
"""

import sys
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

import bayes_regime as br
from bayes_regime import stats
from bayes_regime.chain import linearity as markov
from bayes_regime.core.problem import pose
from bayes_regime.series.observations import observe
from bayes_regime.setar import linearity as threshold
from benchmarks.calibration.cases import with_cases
from benchmarks.calibration.cells import CONDITIONS, Finding, measure, rate
from benchmarks.common import report

SERIES, PAIRS, SAID = 1000, {"MSAR": 300, "SETAR": 500}, 0.8
SEASON = np.array([-2, -2, 0, 0, 1, 1, 0, 0, 0, 1, 2, 4.0])
CLEAN, OUTLIER, GAPS, SEASONAL, PERSISTENT, SHORT = CONDITIONS


def series(seed, condition, ar=0.0):
    """An AR(1) with unit shocks: 200 rows, and whatever the condition does to them."""
    rng, rows = np.random.default_rng(seed), 60 if condition == SHORT else 200
    y = lfilter([1], [1, -(0.97 if condition == PERSISTENT else ar)], rng.normal(size=rows + 200))
    y = y[200:]
    if condition == OUTLIER:
        y[rng.integers(5, rows - 5)] += rng.choice([-10, 10])
    if condition == GAPS:  # in a few patterns, whose shuffles the entropy test can then keep
        y[np.random.default_rng(seed // 50).choice(np.arange(5, rows - 5), 10, False)] = np.nan
    if condition == SEASONAL:
        y += SEASON[(np.arange(rows) + rng.integers(12)) % 12]
    return y


def beside(test, y, seed, **options):
    """With a second, independent series: persistent, as regressors usually are."""
    return test(y, series(seed + 2**52, CLEAN, 0.8)[: len(y)], **options)


class Null(NamedTuple):
    test: object
    ar: float
    conditions: tuple
    paired: bool = False


def positive(y, lags):
    return stats.boxcox(20 + y / np.nanstd(y) * 4, lags=lags)


def logged(y, lags):
    low, high = stats.boxcox(np.exp(y / 3), lags=lags).interval
    return not low <= 0 <= high


def outside(function, y):
    table = function(y).dropna()
    return (table.iloc[:, 0].abs() > table["upper"]).mean()


def after_autoregression(y):
    keep = ~np.isnan(y[1:] + y[:-1])
    errors = y[1:] - np.polyval(np.polyfit(y[:-1][keep], y[1:][keep], 1), y[:-1])
    return stats.ljung_box(errors, fitted=1)


NORMAL = (CLEAN, GAPS, SHORT)
WHITE = (*NORMAL, OUTLIER)
NULLS = {
    "acf band": Null(partial(outside, stats.acf), 0, WHITE),
    "pacf band": Null(partial(outside, stats.pacf), 0, WHITE),
    "adf": Null(stats.adf, 1, (*WHITE, SEASONAL)),
    "adf, trend c": Null(partial(stats.adf, trend="c"), 1, (*WHITE, SEASONAL)),
    "kpss": Null(stats.kpss, 0, CONDITIONS),
    "kpss, trend ct": Null(partial(stats.kpss, trend="ct"), 0, CONDITIONS),
    "boxcox": Null(partial(positive, lags=0), 0, NORMAL),
    "boxcox interval, 1 lag": Null(partial(logged, lags=1), 0.5, (*NORMAL, PERSISTENT)),
    "terasvirta": Null(stats.terasvirta, 0.5, (*WHITE, PERSISTENT)),
    "terasvirta, 2 lags": Null(partial(stats.terasvirta, lags=2), 0.5, (*WHITE, PERSISTENT)),
    "terasvirta, chisq": Null(partial(stats.terasvirta, kind="chisq"), 0.5, (*WHITE, PERSISTENT)),
    "structural_break": Null(stats.structural_break, 0.5, CONDITIONS),
    "structural_break, no lags": Null(partial(stats.structural_break, lags=0), 0, WHITE),
    "structural_break, 2 lags, trim 0.25": Null(
        partial(stats.structural_break, lags=2, trim=0.25), 0.5, CONDITIONS
    ),
    "permutation_entropy": Null(stats.permutation_entropy, 0, WHITE),
    "permutation_entropy, observed": Null(
        partial(stats.permutation_entropy, normalize="observed"), 0, WHITE
    ),
    "permutation_entropy, dimension 3": Null(
        partial(stats.permutation_entropy, dimension=3), 0, WHITE
    ),
    "ljung_box": Null(stats.ljung_box, 0, WHITE),
    "ljung_box, fitted 1": Null(after_autoregression, 0.5, (*NORMAL, PERSISTENT)),
    "jarque_bera": Null(stats.jarque_bera, 0, (*NORMAL, PERSISTENT)),
    "kolmogorov_smirnov": Null(stats.kolmogorov_smirnov, 0, (*NORMAL, PERSISTENT)),
    "breusch_pagan": Null(stats.breusch_pagan, 0, CONDITIONS, paired=True),
    "breusch_pagan, original": Null(
        partial(stats.breusch_pagan, studentize=False), 0, WHITE, paired=True
    ),
    "durbin_watson": Null(stats.durbin_watson, 0, WHITE),
    "durbin_watson, greater, regressor": Null(
        partial(stats.durbin_watson, alternative="greater"), 0, WHITE, paired=True
    ),
    "durbin_watson, less": Null(partial(stats.durbin_watson, alternative="less"), 0, WHITE),
    "correlation": Null(stats.correlation, 0, CONDITIONS, paired=True),
}

# By condition: words of the library's caveat, and why no p-value of this kind can hold.
EXCEPTIONS = {
    OUTLIER: ("wild value", "one wild value decides a statistic of squares"),
    SEASONAL: ("season", "the test takes no account of a season"),
    PERSISTENT: ("persistent", "a persistent series holds too few independent values"),
}


def one_test(name, condition, seed):
    null = with_cases("NULLS", NULLS)[name]
    y = series(seed, condition, null.ar)
    result = beside(null.test, y, seed) if null.paired else null.test(y)
    if isinstance(result, stats.TestResult):
        return {"rejected": float(result.p_value < 0.05), "said": result.conclusion}
    return {"rejected": float(result), "said": ""}


def one_pair(family, condition, seed):
    """The statistic, and one replicate of it. Pooled, the replicates give the critical value."""
    options = {"order": 1, "seasonal": 12 if condition == SEASONAL else None}
    y, rng = series(seed, condition, 0.5), np.random.default_rng([seed, 1])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", br.RegimeWarning)
        if family == "MSAR":
            model, test = br.MSAR(**options), markov.test
        else:
            model, test = br.SETAR(delay=(1, 2), **options), threshold.test
        observed, replicates = test(pose(model, observe(y)), 1, 2)
    drawn = replicates(1, rng)[0]
    return {"observed": observed, "drawn": drawn, "said": " ".join(str(w.message) for w in caught)}


def pooled(table):
    """The rate, and an error that includes that of the critical value."""
    pairs = table[["observed", "drawn"]].dropna().to_numpy()

    def rejected(pairs):
        return np.mean(pairs[:, 0] > np.quantile(pairs[:, 1], 0.95))

    rng = np.random.default_rng(0)
    return rejected(pairs), np.std([rejected(rng.choice(pairs, len(pairs))) for _ in range(200)])


def finding(model, quantity, condition, table, estimate):
    found = Finding(model, quantity, "", condition, "size", *estimate)
    if found.holds or condition not in EXCEPTIONS:
        return found
    words, reason = EXCEPTIONS[condition]
    said = table["said"].str.contains(words).mean()
    return found._replace(exception=f"{reason}; said of {said:.0%} of series" * int(said >= SAID))


def findings(only=None):
    """``only`` holds any of "stats", "MSAR" and "SETAR"."""
    only = [only] if isinstance(only, str) else only or ["stats", *PAIRS]
    for name, null in with_cases("NULLS", NULLS).items():
        if "stats" not in only and name not in only:
            continue
        for condition in filter(null.conditions.__contains__, CONDITIONS):
            one = partial(one_test, name, condition)
            table = measure("sizes", f"{name}, {condition}", one, SERIES)
            yield finding("stats", name, condition, table, rate(table["rejected"]))
    for family in filter(only.__contains__, PAIRS):
        for condition in CONDITIONS:
            one = partial(one_pair, family, condition)
            table = measure("sizes", f"{family}, {condition}", one, PAIRS[family])
            yield finding(family, "linearity_test", condition, table, pooled(table))


def main(*only):
    rows = {}
    for found in findings(only):
        name = found.quantity if found.model == "stats" else f"{found.model}.{found.quantity}"
        mark = "" if found.holds else " (stated)" if found.exception else " FAILS"
        row = rows.setdefault(name, {"test": name} | dict.fromkeys(CONDITIONS, ""))
        row[found.condition] = f"{found.rate:.1%}{mark}"
    report("sizes", list(rows.values()))


if __name__ == "__main__":
    main(*sys.argv[1:])
