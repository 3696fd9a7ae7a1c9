"""A long wait is named once, by the outermost block that may speak."""

import pytest

import bayes_regime as br
from bayes_regime.inference import waiting
from bayes_regime.inference.waiting import doing, under_a_bar
from tests.samples import gnp


@pytest.fixture
def said(monkeypatch, caplog):
    """With timers that go off as soon as they are started, so that no test here is timed."""

    class Impatient:
        def __init__(self, seconds, action):
            self.start, self.cancel = action, lambda: None

    monkeypatch.setattr(waiting.threading, "Timer", Impatient)
    return lambda: [message for message in caplog.messages if message.endswith("...")]


def test_the_outermost_block_speaks_once(said):
    with doing("Outer"), doing("Inner"), under_a_bar(True):
        pass
    with doing("Quiet", aloud=False), doing("Inner"):
        pass
    assert said() == ["Outer..."]


def test_a_fit_names_its_model_unless_told_to_be_quiet(said):
    br.MSAR(regimes=1).fit(gnp(), method="mle", progressbar=False)
    assert not said()
    br.MSAR(regimes=1).fit(gnp(), method="mle")
    assert said() == ["Fitting AR(1)..."]


def test_a_block_that_has_ended_says_nothing(monkeypatch, caplog):
    monkeypatch.setattr(waiting, "PATIENCE", 60)
    with doing("Quick"):
        timer = waiting._outermost.get().timer
    timer.join(30)
    assert not timer.is_alive()
    assert not caplog.messages
