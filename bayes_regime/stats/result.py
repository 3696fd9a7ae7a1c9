"""What every test returns."""

from dataclasses import dataclass
from math import isnan, nan

LEVEL = 0.05


@dataclass(frozen=True, kw_only=True, repr=False)
class TestResult:
    """A test's ``name``, ``statistic`` and ``p_value``, and its ``conclusion`` at the 5% level.

    ``df`` is the degrees of freedom: a number, a pair for an F test, or None. A statistic that is
    NaN has no p-value and no verdict.

    >>> from bayes_regime import stats
    >>> stats.correlation([1, 2, 3, 4, 5], [2, 1, 4, 3, 5])
    Pearson correlation: statistic = 0.8, df = 3, p = 0.104
    There is no evidence of correlation at the 5% level.
    """

    __test__ = False  # pytest would collect it for its name

    name: str
    statistic: float
    p_value: float
    df: int | tuple[int, int] | None = None
    conclusion: str

    def __post_init__(self) -> None:
        if isnan(self.statistic) or isnan(self.p_value):
            object.__setattr__(self, "p_value", nan)
            object.__setattr__(self, "conclusion", "The test is not defined on this series.")

    def __repr__(self) -> str:
        df = "" if self.df is None else f", df = {self.df}"
        figures = f"statistic = {self.statistic:.4g}{df}, p = {self.p_value:.3g}"
        return f"{self.name}: {figures}\n{self.conclusion}"


def conclude(p_value: float, finding: str, *notes: str) -> str:
    """Say whether there is evidence of ``finding``, followed by any notes that are not empty."""
    evidence = "evidence" if p_value < LEVEL else "no evidence"
    verdict = f"There is {evidence} of {finding} at the {LEVEL:.0%} level"
    return "; ".join([verdict, *filter(None, notes)]) + "."


def bound_note(p_value: float, lowest: float, highest: float) -> str:
    """Flag a p-value that lies on an end of the table or simulation that gave it."""
    if p_value <= lowest * (1 + 1e-9):
        return f"the p-value of {lowest:g} is an upper bound"
    if p_value >= highest * (1 - 1e-9):
        return f"the p-value of {highest:g} is a lower bound"
    return ""
