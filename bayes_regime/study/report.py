"""A study as one self-contained HTML page."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from importlib import resources
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from bayes_regime import stats
from bayes_regime.core.display import short
from bayes_regime.errors import InputError
from bayes_regime.series.calendar import show_date
from bayes_regime.study.scores import mape_objection


def render(analysis: Any) -> str:
    """Everything that came from the user is escaped: by Jinja in text, by pandas in tables."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"table": _table, "image": _image, "narrow": _narrow}
    template = (resources.files(__package__) / "report.html").read_text(encoding="utf-8")
    y = analysis._observations.y
    return environment.from_string(template).render(
        study=analysis,
        name=y.name or "the series",
        span=f"{len(y):,} rows, {show_date(y.index[0])} to {show_date(y.index[-1])}",
        brief=analysis._brief,
        objection=mape_objection(y),
        description=stats.describe(y).to_frame("value").T,
        tests=_series_tests(y),
    )


def _series_tests(y: pd.Series) -> pd.DataFrame:
    tests: list[Callable[[], stats.TestResult]] = [
        lambda: stats.adf(y),
        lambda: stats.kpss(y),
        lambda: stats.ljung_box(y),
        lambda: stats.terasvirta(y),
        lambda: stats.permutation_entropy(y.tail(5000), normalize="observed"),
    ]
    rows = {}
    for test in tests:
        try:
            result = test()
        except InputError:  # too few rows without a gap; the table just has a row less
            continue
        rows[result.name] = result.statistic, result.p_value, result.conclusion
    return pd.DataFrame.from_dict(
        rows, orient="index", columns=["statistic", "p_value", "conclusion"]
    )


def _table(frame: pd.DataFrame, index: bool = True) -> Markup:
    def cell(value: Any) -> str:
        if isinstance(value, float) and not pd.isna(value):
            return str(int(value)) if value.is_integer() and abs(value) < 1000 else short(value)
        return "" if value is None or value is pd.NA or value != value else show_date(value)

    frame = frame.dropna(axis=1, how="all")
    if "p_value" in frame:
        frame = frame.assign(p_value=frame["p_value"].map(lambda p: "<0.001" if p < 0.001 else p))
    text = (
        frame.astype(object)
        .map(cell)
        .rename(index=show_date)
        .rename_axis(index=[None] * frame.index.nlevels, columns=None)
    )
    wordy = len(frame) and text.map(len).to_numpy().max() > 40
    html = text.to_html(border=0, index=index, classes="wordy" if wordy else "numbers")
    return Markup(f'<div class="scroll">{html}</div>')


def _image(figure: Any, description: str) -> Markup:
    return Markup('<img alt="{}" src="{}">').format(description, _data_address(figure))


def _narrow(figure: Any) -> str:
    """The same chart, at a size whose labels can be read on a phone."""
    figure.set_size_inches(4.6, 3.6)
    figure.axes[0].set_title("", loc="left")
    return _data_address(figure)


def _data_address(figure: Any) -> str:
    import matplotlib.pyplot as plt

    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=1000 / figure.get_figwidth())
    plt.close(figure)
    return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
