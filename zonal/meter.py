"""How far long work has come. It goes to the log, which the command draws as a bar on a terminal."""

import logging
import time

log = logging.getLogger(__name__)

_QUIET_SECONDS = 5


class Meter:
    """Counts ``total`` like pieces of work, of which ``done`` were finished in an earlier run."""

    def __init__(self, title: str, total: int, done: int = 0) -> None:
        self.title, self.total, self.done = title, total, done
        self._resumed, self._started = done, time.monotonic()
        self._last_line = self._started
        resumed = f"resumed with {done} of {total} done"
        self._log(f"{title}: {resumed if done else f'{total} to do'}", bar_only=False)

    def advance(self, news: str = "", quiet: bool = False) -> None:
        """One more is done. A ``quiet`` one moves the bar, and gets a line only now and then."""
        self.done += 1
        line = f"{self.title}, {self.done} of {self.total}" + f": {news}" * bool(news)
        line += f" ({self.left})" * bool(self.left)
        self._log(line, bar_only=quiet and time.monotonic() < self._last_line + _QUIET_SECONDS)

    @property
    def left(self) -> str:
        """The time left at this run's pace, or nothing where there is no telling."""
        if not self._resumed < self.done < self.total:
            return ""
        seconds = (time.monotonic() - self._started) / (self.done - self._resumed) * (self.total - self.done)
        if seconds < 90:
            return f"about {max(seconds, 1):.0f} s left"
        return (
            f"about {seconds / 60:.0f} min left" if seconds < 5400 else f"about {seconds / 3600:.1f} h left"
        )

    def _log(self, line: str, bar_only: bool) -> None:
        if not bar_only:
            self._last_line = time.monotonic()
        log.log(logging.DEBUG if bar_only else logging.INFO, "%s", line, extra={"meter": self})
