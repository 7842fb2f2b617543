"""Results to standard output and files; notes and progress to standard error."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from leveraged.base.files import check_output, replace
from leveraged.base.words import duration
from leveraged.cli.options import Json
from leveraged.cli.overwriting import check_apart
from leveraged.views.text import printable

if TYPE_CHECKING:
    from leveraged.core.result import Result

_WIPE = "\r\x1b[K"
_shown: set[str] = set()


def say(message: str) -> None:
    """One line on standard error, in place of any progress bar."""
    wipe = _WIPE if sys.stderr.isatty() else ""
    print(wipe + printable(message), file=sys.stderr, flush=True)


class Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        show_notes([record.getMessage()])


def show_notes(notes: Iterable[str]) -> None:
    """Each once, though the library may both log a note and keep it in the result."""
    for note in notes:
        if note not in _shown:
            _shown.add(note)
            say(f"Note: {note}")


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[float], None] | None]:
    """A callback that draws the share done and the time left; None off a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    first: list[float] = []  # The clock starts at the first report, after any compiling.
    drawn = latest = 0.0

    def draw(share: float) -> None:
        nonlocal drawn, latest
        now = time.monotonic()
        if not first or share < latest:  # A fall starts a new stage.
            first[:] = now, share
        latest = share
        if now - first[0] > 0.5 and now - drawn > 0.1 and share > first[1]:
            drawn = now
            left = (now - first[0]) * (1 - share) / (share - first[1])
            bar = ("#" * int(30 * share)).ljust(30, ".")
            line = f"{_WIPE}[{bar}] {share:4.0%}, {duration(left)} left"
            print(line, end="", file=sys.stderr, flush=True)

    try:
        yield draw
    finally:
        print(_WIPE, end="", file=sys.stderr, flush=True)


@dataclass(frozen=True)
class Outputs:
    """Where a result goes."""

    json: Json = False
    file: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Save the result (.csv, .json).")
    ] = None
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw it (.png, .svg, .pdf).")] = None

    def check(
        self,
        *sources: str | Path | None,
        suffixes: tuple[str, ...] = (".csv", ".json"),
        checkpoint: Path | None = None,
    ) -> None:
        """Refuse a path that cannot be written, or that leads to a source or another output.

        Call it before the work, so that a bad path wastes none.
        """
        if self.file:
            check_output(self.file, suffixes)
        if self.plot:
            check_output(self.plot, (".png", ".svg", ".pdf"))
        check_apart({"-o": self.file, "--plot": self.plot, "--checkpoint": checkpoint}, *sources)

    def deliver(self, result: "Result") -> None:
        """Write and print, so that neither a closed pipe nor a full disk loses the result."""
        from leveraged.io.results import save, to_json
        from leveraged.views.layout import as_text
        from leveraged.views.summaries import summary

        show_notes(result.notes)
        try:
            if self.file:
                save(result, self.file)
            if self.plot:
                from leveraged.views.plots import chart

                replace(self.plot, chart(result, self.plot.suffix[1:].lower()))
        finally:
            print(to_json(result) if self.json else as_text(*summary(result)), flush=True)
