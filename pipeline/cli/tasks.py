"""Progress of named tasks: bars on a terminal, a line at each fifth in a log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, TaskID


@contextmanager
def show_tasks() -> Iterator[Callable[[str, int, int], None]]:
    """Give a function that takes a task, its steps done and its total."""
    console = Console(stderr=True)
    bars: dict[str, TaskID] = {}
    fifths: dict[str, int] = {}

    def update(task: str, done: int, total: int) -> None:
        if task not in bars:
            bars[task] = progress.add_task(task)
        progress.update(bars[task], completed=done, total=total)
        fifth = 5 * done // max(total, 1)
        if not console.is_terminal and fifths.get(task) != fifth:
            fifths[task] = fifth
            console.print(f"{task}: {done} of {total}", markup=False)

    with Progress(console=console, disable=not console.is_terminal) as progress:
        yield update
