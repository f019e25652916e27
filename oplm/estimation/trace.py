"""The history of a fit, and its progress on a terminal."""

from __future__ import annotations

import sys
import time
from typing import Any

import numpy as np

from .objective import Objective, Point

QUIET_SECONDS = 1.0


class Progress:
    """A counter on standard error. With `wanted` None, only on a terminal and for a long fit."""

    def __init__(self, wanted: bool | None, title: str = "") -> None:
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self.enabled = on_terminal if wanted is None else wanted
        self.first_shown = time.monotonic() + (QUIET_SECONDS if wanted is None else 0)
        self.title = title
        self.bar: Any = None

    def tick(self, state: str) -> None:
        if not self.enabled or time.monotonic() < self.first_shown:
            return
        if self.bar is None:
            from tqdm import tqdm

            self.bar = tqdm(
                desc=self.title, postfix=state, leave=False, bar_format="{desc} {elapsed}{postfix}"
            )
        self.bar.set_postfix_str(state, refresh=False)
        self.bar.update()

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()


class Trace:
    def __init__(self, objective: Objective, progress: Progress | None = None) -> None:
        self.objective, self.progress = objective, progress or Progress(False)
        self.rows: list[tuple[float, float, float]] = []

    def record(self, before: Point, after: Point) -> None:
        change = (after.parameters - before.parameters)[self.objective.item_parameters]
        largest = np.abs(self.objective.equations.step_changes(change)).max(initial=0)
        self.rows.append((after.loglik, float(largest), after.residual))
        self.progress.tick(f"iteration {len(self.rows)}, gradient {after.residual:.1e}")
