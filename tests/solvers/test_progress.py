import sys

from zonal.cli._terminal import showing_log
from zonal.meter import Meter


def logged(capsys):
    with showing_log():
        meter = Meter("Planning", 4, done=1)
        for _ in range(3):
            meter.advance("a day")
    return capsys.readouterr().err


def test_a_log_gets_plain_lines(capsys):
    text = logged(capsys)
    assert "\r" not in text
    assert text.splitlines() == [
        "Planning: resumed with 1 of 4 done",
        "Planning, 2 of 4: a day (about 1 s left)",
        "Planning, 3 of 4: a day (about 1 s left)",
        "Planning, 4 of 4: a day",
    ]


def test_a_terminal_gets_a_bar_that_is_erased_at_the_end(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    text = logged(capsys)
    assert "Planning [##########----------] 2/4 about 1 s left" in text
    assert "\n" not in text
    assert text.endswith(" \r")
