"""A progress bar that appears only once work has proved long."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")
PATIENCE_SECONDS = 1.5


def track(results: Iterable[T], total: int, label: str, enabled: bool) -> Iterator[T]:
    started = time.monotonic()
    bar: Any = None
    try:
        for done, result in enumerate(results, 1):
            if bar is None and enabled and done < total and time.monotonic() - started > PATIENCE_SECONDS:
                bar = _open_bar(label, total)
            if bar is not None:
                bar.show(done)
            yield result
    finally:
        if bar is not None:
            bar.close()


def _open_bar(label: str, total: int) -> Any:
    return (_NotebookBar if "ipykernel" in sys.modules else _TerminalBar)(label, total)


class _TerminalBar:
    def __init__(self, label: str, total: int) -> None:
        from rich.console import Console
        from rich.progress import Progress

        console = Console(stderr=True)
        self.progress = Progress(
            console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
        )
        self.task = self.progress.add_task(label, total=total)
        self.progress.start()

    def show(self, done: int) -> None:
        self.progress.update(self.task, completed=done, refresh=True)

    def close(self) -> None:
        if not self.progress.disable:
            self.progress.stop()


class _NotebookBar:
    """Plain HTML, because Rich's live display needs ipywidgets in a notebook."""

    def __init__(self, label: str, total: int) -> None:
        from IPython.display import display

        self.label, self.total = label, total
        self.handle = display({"text/plain": ""}, raw=True, display_id=True)

    def show(self, done: int) -> None:
        html = f'{self.label} <progress value="{done}" max="{self.total}"></progress>'
        self._update({"text/html": html, "text/plain": f"{self.label} {done}/{self.total}"})

    def close(self) -> None:
        self._update({"text/plain": ""})

    def _update(self, content: dict[str, str]) -> None:
        if self.handle is not None:
            self.handle.update(content, raw=True)
