"""Progress on standard error: a bar on a terminal, and occasional lines in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from hybridsize.cli.output import say

_LOG_EVERY_S = 10.0


@contextmanager
def progress_display() -> Iterator[Callable[[int, int], None]]:
    console = Console(stderr=True)
    columns = BarColumn(bar_width=20), TextColumn("{task.description}")
    bar = Progress(*columns, console=console, disable=not console.is_terminal)
    task = bar.add_task("Preparing series and kernels", total=None)
    began: tuple[float, int] | None = None
    logged = time.monotonic()

    def update(done: int, total: int) -> None:
        nonlocal began, logged
        now = time.monotonic()
        began = began or (now, done)
        text = f"{done:,} of {total:,} designs"
        if done > began[1] and now > began[0]:
            rate = (done - began[1]) / (now - began[0])
            left = timedelta(seconds=round((total - done) / rate))
            text += f", {rate:,.{0 if rate >= 100 else 1}f} a second, {left} left"
        bar.update(task, completed=done, total=total, description=text)
        if not console.is_terminal and (done == total or now - logged >= _LOG_EVERY_S):
            logged = now
            say(text)

    if console.is_terminal:
        bar.start()
    try:
        yield update
    finally:
        if console.is_terminal:
            bar.stop()
