import threading

from corridors.cli import display
from corridors.model import Progress


def test_the_latest_news_is_held_back_and_then_repeated_until_the_end(monkeypatch):
    lines, enough = [], threading.Event()

    def record(line, **_):
        lines.append(line.split(" s  ")[1])
        if len(lines) == 4:
            enough.set()

    monkeypatch.setattr(display, "print", record, raising=False)
    monkeypatch.setattr(display, "_QUIET_SECONDS", 0.02)
    monkeypatch.setattr(display, "_SILENT_SECONDS", 0.05)
    with display.progress_display() as report:
        report(Progress("solving", value=9))
        report(Progress("solving", value=8))
        assert enough.wait(60)
    assert (lines[0], lines[-1]) == ("solving  plan 9", "solving  plan 8")
