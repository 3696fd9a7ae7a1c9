"""Usage: python -m benchmarks.calibration [MODEL]

MODEL is a key of any ``TRUTHS`` or ``WORLDS``, or "stats". Delete a folder of the cache to measure
it afresh.
"""

import sys

import pandas as pd

from benchmarks.calibration import cases, intervals, ranks, sizes
from benchmarks.calibration.cells import CONDITIONS, Finding
from benchmarks.common import RESULTS, report


def summary(table):
    """The range over each group of quantities, in percent; a star marks a stated exception."""

    def span(rows):
        low, high = (f"{100 * x:.{0 if x > 0.2 else 1}f}" for x in rows["rate"].agg(["min", "max"]))
        return (low if low == high else f"{low}-{high}") + "*" * (not rows["holds"].all())

    table = table.assign(quantity=table["quantity"].str.split(":").str[0])
    groups = table.groupby(["model", "quantity", "method", "condition"], sort=False)
    wide = groups[["rate", "holds"]].apply(span).unstack(sort=False).reindex(columns=CONDITIONS)
    return (
        wide.astype(object)
        .fillna("")
        .reset_index()
        .sort_values(["model", "quantity"], kind="stable")
    )


def main(only=None):
    found = [*sizes.findings(only), *intervals.findings(only)]
    found += [finding for own in cases.defined("findings") for finding in own(only)]
    holds = pd.Series([finding.holds for finding in found], dtype=bool)
    table = pd.DataFrame(found, columns=Finding._fields).assign(holds=holds)
    RESULTS.mkdir(parents=True, exist_ok=True)
    for kind, rows in table.groupby("kind"):
        report(kind.replace(" ", "_"), summary(rows))
    table.to_csv(RESULTS / "calibration.csv", index=False)
    failed = table[~table["holds"] & (table["exception"] == "")]
    if len(failed):
        print(failed.to_string(index=False))
    return ranks.passes(only) and failed.empty


if __name__ == "__main__":
    sys.exit(0 if main(" ".join(sys.argv[1:]) or None) else "Calibration failed.")
