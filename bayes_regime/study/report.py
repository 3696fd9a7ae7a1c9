"""A study as one self-contained HTML page."""

from __future__ import annotations

import base64
import io
import re
from collections.abc import Callable
from importlib import resources
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup

from bayes_regime import stats
from bayes_regime.core.family import title
from bayes_regime.errors import InputError
from bayes_regime.results.display import short
from bayes_regime.series.calendar import show_date
from bayes_regime.series.observations import Observations
from bayes_regime.study.choices import adjusted
from bayes_regime.study.scores import mape_objection

_ACRONYMS = ("AIC", "AICc", "BIC", "CRPS", "ELPD", "MAE", "MAPE", "MASE", "MLE", "RMSE", "SD", "SE")
_WORDS = {word.lower(): word for word in _ACRONYMS} | {
    "loglik": "log-likelihood",
    "n": "values",
    "nobs": "rows scored",
    "p value": "p-value",
    "q1": "lower quartile",
    "q3": "upper quartile",
    "kolmogorov smirnov": "Kolmogorov-Smirnov",
    "jarque bera": "Jarque-Bera",
    "ljung box": "Ljung-Box",
    "ljung box squares": "Ljung-Box on squares",
    "breusch pagan": "Breusch-Pagan",
    "durbin watson": "Durbin-Watson",
}


def render(analysis: Any) -> str:
    """Everything that came from the user is escaped: by Jinja in text, by pandas in tables."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"table": _table, "image": _image, "narrow": _narrow}
    environment.globals |= {"labelled": labelled, "heading": _heading, "title": title}
    template = (resources.files(__package__) / "report.html").read_text(encoding="utf-8")
    y = analysis._observations.y
    page = environment.from_string(template).render(
        study=analysis,
        name=y.name or "the series",
        span=f"{len(y):,} rows, {show_date(y.index[0])} to {show_date(y.index[-1])}",
        brief=analysis._brief,
        objection=mape_objection(y),
        description=stats.describe(y).to_frame("value").T,
        tests=_series_tests(analysis._observations),
        notes=analysis._observations.notes,
    )
    periods = _periods(y.index, analysis.forecast.summary().index)
    return re.sub(r"\d{4}-\d\d-\d\d(?![ T]\d\d:)", lambda day: periods.get(day[0], day[0]), page)


def labelled(label: str, text: str) -> str:
    """``MSAR: MS(2)-AR(1)``, but never ``TVP: TVP``."""
    return text if re.match(rf"{re.escape(label)}(?![a-zA-Z])", text) else f"{label}: {text}"


def _periods(past: pd.Index, future: pd.Index) -> dict[str, str]:
    """Where each date stands for a month, a quarter or a year, the name of that period."""
    if not isinstance(past, pd.DatetimeIndex):
        return {}
    dates = past.append(future).tz_localize(None)
    months = dates.to_period("M")
    steps = set(np.diff(months.asi8))
    if len(steps) > 1 or 0 in steps:
        return {}
    step, first = steps.pop(), dates[0].month
    unit = "Y" if step == 12 and first in (1, 12) else "Q" if step == 3 and first % 3 < 2 else "M"
    return dict(zip(dates.strftime("%Y-%m-%d"), dates.to_period(unit).astype(str), strict=True))


def _heading(name: Any) -> str:
    """A column's name in words: ``lower_80`` is "Lower 80%"."""
    words = re.sub(r"_(\d+)$", r" \1%", str(name)).replace("_", " ")
    spelled = _WORDS.get(words) or " ".join(_WORDS.get(word, word) for word in words.split())
    return spelled if spelled == "p-value" else spelled[:1].upper() + spelled[1:]


def _series_tests(observations: Observations) -> pd.DataFrame:
    y = observations.y
    tests: list[Callable[[], stats.TestResult]] = [
        lambda: stats.adf(y),
        lambda: stats.kpss(y),
        lambda: stats.ljung_box(y),
        lambda: stats.terasvirta(adjusted(observations, None)),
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
    if frame.index.nlevels == 2:
        frame = frame.set_axis([labelled(*map(str, pair)) for pair in frame.index])
    if "p_value" in frame:
        frame = frame.assign(p_value=frame["p_value"].map(lambda p: "<0.001" if p < 0.001 else p))
    text = (
        frame.astype(object)
        .map(cell)
        .rename(index=show_date, columns=_heading)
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
