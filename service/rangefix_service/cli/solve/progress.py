"""The progress bar, shown only on a terminal."""

import sys
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from rangefix._edge import Job, Observer, Options, TraceEntry, printable


class ProgressBar(Observer):
    """It fills for the published methods, whose length is known, and pulses for `auto`, which stops when it is done."""

    def __init__(self, options: Options, stage: str) -> None:
        self._method = options.method
        self._display = Progress(
            TextColumn("{task.description:<10}", markup=False),
            BarColumn(bar_width=30),
            TimeElapsedColumn(),
            TextColumn("{task.fields[detail]}", markup=False),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            disable=not sys.stderr.isatty(),
        )
        total = None if options.method == "auto" else options.dsta.iterations
        self._task = self._display.add_task(stage, total=total, detail="")

    def __enter__(self) -> Self:
        self._display.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._display.disable:
            self._display.stop()

    def record(self, entry: TraceEntry) -> None:
        self._show(entry.stage, entry.iteration, entry.objective)

    def follow(self, job: Job) -> None:
        if job.progress:
            self._show(job.progress.stage, job.progress.iteration, job.progress.objective)
        else:
            self._display.update(self._task, description=job.status)

    def _show(self, stage: str, iteration: int, objective: float) -> None:
        self._display.update(
            self._task,
            description=printable(stage),
            completed=iteration if stage == self._method else None,
            detail=f"iteration {iteration:,}, objective {objective:.4g}",
        )
