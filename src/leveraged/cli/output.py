"""Results to standard output and files; notes and progress to standard error."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from leveraged.core.errors import InputError
from leveraged.core.words import duration
from leveraged.io.files import check_output
from leveraged.views.text import printable

if TYPE_CHECKING:
    from leveraged.core.ledger import Ledger

_WIPE = "\r\x1b[K"


def say(message: str) -> None:
    """One line on standard error, in place of any progress bar."""
    print(_WIPE * sys.stderr.isatty() + printable(message), file=sys.stderr, flush=True)


class Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"Note: {record.getMessage()}")


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[float], None] | None]:
    """A callback that draws the share done and the time left; None off a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    first: list[float] = []  # The clock starts at the first report, after any compiling.
    drawn = 0.0

    def draw(share: float) -> None:
        nonlocal drawn
        now = time.monotonic()
        first[:] = first or (now, share)
        if now - first[0] > 0.5 and now - drawn > 0.1 and share > first[1]:
            drawn, left = now, (now - first[0]) * (1 - share) / (share - first[1])
            bar = ("#" * int(30 * share)).ljust(30, ".")
            line = f"{_WIPE}[{bar}] {share:4.0%}, {duration(left)} left"
            print(line, end="", file=sys.stderr, flush=True)

    try:
        yield draw
    finally:
        print(_WIPE, end="", file=sys.stderr, flush=True)


@dataclass(frozen=True)
class Outputs:
    """Where a result goes. Made before the work, so that a bad path wastes none."""

    source: str
    json: bool
    file: Path | None
    plot: Path | None

    def __post_init__(self) -> None:
        if self.file:
            check_output(self.file, (".csv", ".json"))
            if self.file.resolve() == Path(self.source).resolve():
                raise InputError(f"Writing {self.file} would destroy the source. Choose another.")
        if self.plot:
            check_output(self.plot, (".png", ".svg", ".pdf"))

    def deliver(self, result: "Ledger") -> None:
        """Write and print, so that neither a closed pipe nor a full disk loses the result."""
        from leveraged.io.results import save, to_json
        from leveraged.views.terminal import render

        for note in result.notes:
            say(f"Note: {note}")
        try:
            if self.file:
                save(result, self.file)
            if self.plot:
                from leveraged.views.plots import save_chart

                save_chart(result, self.plot)
        finally:
            print(to_json(result) if self.json else render(result), flush=True)
