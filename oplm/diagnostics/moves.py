"""The search for better discriminations: which moves are tried, in which order, and when it ends.

Every move is judged by the M statistics of a fit by CML, which assume nothing about the population.
The real slopes, which assume a normal one, only say which other scales are worth a fit.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import OplmError
from ..estimation.calibration import Calibration
from ..messages import Message, Wording
from ..progress import Progress
from ..responses.responses import Responses
from ..screening.limits import MAX_COVARIANCE
from .item_fit import item_fit, item_m
from .parity import LEAST_KEPT, Trials
from .rounding import LARGEST, roundings
from .slopes import Slopes

CERTAIN = 2.0  # the log Bayes factor beyond which the slopes single out a set
TRIES = 5  # of the worst items, and of the best sets on other scales


@dataclass(frozen=True, eq=False)
class State:
    """One set of discriminations by input item, with its fit and its M statistics."""

    discriminations: Ints
    fit: Calibration
    m: pd.Series  # by fitted item
    kept: float  # the share of the information, as in `Trials.kept`

    @property
    def misfit(self) -> float:
        return float(self.m @ self.m)

    @property
    def largest(self) -> float:
        return float(self.m.abs().max())


class Search:
    """The search on one set of responses.

    `rows` has the step, item, old and new discrimination, M, misfit and kind of each change.
    """

    state: State

    def __init__(self, responses: Responses, critical: float, progress: Progress) -> None:
        self.responses, self.critical, self.progress = responses, critical, progress
        self.trials, self.rows, self.moves = Trials(responses), list[tuple](), 0
        # By set: its misfit and share kept, so that one that is no better needs no second fit.
        self.judged: dict[bytes, tuple[float, float] | None] = {}
        self.visited: set[bytes] = set()
        self.blocked = False  # whether CML could not use the last single move that was wanted

    @cached_property
    def slopes(self) -> Slopes:
        return Slopes(self.responses, self.progress)

    def begin(self, discriminations: Ints, instead_of: Ints | None = None) -> bool:
        """Starts from this set, unless CML cannot fit it."""
        if (state := self._judge(discriminations)) is None:
            return False
        misfit = state.misfit if instead_of is None else np.nan
        self.rows.append((0, None, None, None, np.nan, misfit, None))
        self.state = state
        if instead_of is not None:
            self._record(instead_of, pd.Series(dtype=float), "rescale")
        self.visited.add(discriminations.tobytes())
        return True

    def run(self, max_steps: int) -> str:
        """Moves until none is left, and returns the reason for stopping."""
        while not self._is_settled():
            if self.moves >= max_steps:
                if self.state.largest <= self.critical:
                    break
                return Message(
                    "Tuning stopped at ",
                    Wording(
                        f"max_steps={max_steps}. Raise that to go on.",
                        f"its limit of {max_steps} steps.",
                    ),
                )
            if (move := self._next_move()) is None:
                break
            before, (kind, self.state) = self.state, move
            self._record(before.discriminations, before.m, kind)
            self.visited.add(self.state.discriminations.tobytes())
        else:
            if self.state.largest > self.critical:
                return (
                    "Tuning stopped because the slopes support no other set better, and chance "
                    f"explains an M of {self.state.largest:.1f} among {len(self.state.m)} items."
                )
        if self.state.largest <= self.critical:
            return f"Tuning stopped because no item's M is beyond {self.critical:g}."
        return (
            "Tuning stopped because no move of one item, of several, or to another scale lowers "
            "the misfit. "
            + (
                "Some of those moves give sets that CML cannot use, because a score would reveal "
                "answers. Real slopes, from fit_gpcm, have no such limit."
                if self.blocked
                else "What is left may have another cause: look at item_fit and local_dependence."
            )
        )

    def _record(self, old: Ints, m: pd.Series, kind: str) -> None:
        self.moves += 1
        new, misfit = self.state.discriminations, self.state.misfit
        by_item = m.reindex(self.responses.items).to_numpy()
        self.rows += [
            (self.moves, self.responses.items[i], old[i], new[i], by_item[i], misfit, kind)
            for i in np.flatnonzero(old != new)
        ]

    def _judge(self, discriminations: Ints) -> State | None:
        self.progress.tick(f"{self.moves} moves made, {len(self.judged)} sets tried")
        se = sum(len(coding.categories) - 1 for coding in self.responses.codings) <= MAX_COVARIANCE
        key, fit = discriminations.tobytes(), self.trials.fit(discriminations, se)
        if fit is None:
            self.judged[key] = None
            return None
        try:
            table = item_fit(fit)
        except OplmError:  # the exact form is out of reach only where the two hardly differ
            table = item_fit(fit, exact=False)
        state = State(discriminations, fit, item_m(table), self.trials.kept(fit))
        self.judged[key] = state.misfit, state.kept
        return state

    def _usable(self, discriminations: Ints) -> bool:
        """Whether a set that was judged can be fitted, and keeps enough information."""
        known = self.judged[discriminations.tobytes()]
        return known is not None and known[1] >= min(LEAST_KEPT, self.state.kept)

    def _better(self, discriminations: Ints, below: float) -> State | None:
        """The state of a set that is new and usable, and has a misfit below this."""
        key = discriminations.tobytes()
        known = self.judged.get(key, (0.0, 1.0))
        if key in self.visited or known is None or known[0] >= below:
            return None
        state = self._judge(discriminations)
        return state if state and self._usable(discriminations) and state.misfit < below else None

    @property
    def _by_chance(self) -> float:
        """The M that the largest of all items exceeds as seldom as one item exceeds `critical`."""
        from scipy.special import log_ndtr, ndtri_exp

        return float(-ndtri_exp(log_ndtr(-self.critical) - np.log(len(self.state.m))))

    @cached_property
    def _supported(self) -> list[Ints]:
        """The roundings of the slopes, on any scale, that have the most evidence; best first."""
        if (support := self.slopes.support) is None:
            return []
        sets = roundings(self.slopes.values, 0.5, LARGEST)
        # Of the multiples of one set, the smallest comes first and is the one that is kept.
        sets = sets[np.unique(support.reduced(sets), axis=0, return_index=True)[1]]
        return list(sets[np.argsort(-support.judge(sets)[1], kind="stable")[: 2 * TRIES]])

    def _rescalings(self) -> Iterator[tuple[Ints, bool, bool]]:
        """The sets with more evidence than the present one. With each, whether it is clearly
        better, and whether the slopes single it out beyond doubt.

        A clearly better set gains `critical` in twice the evidence, and lies nearer to the slopes
        unless it is singled out.
        """
        if (support := self.slopes.support) is None:
            return
        distance, evidence = support.judge(np.array([self.state.discriminations, *self._supported]))
        for k, other in enumerate(self._supported, 1):
            if (gain := 2 * (evidence[k] - evidence[0])) > 1e-6:
                certain = bool(gain > self.critical and evidence[k] > CERTAIN)
                yield (
                    other,
                    certain or (gain > self.critical and distance[k] < distance[0]),
                    certain,
                )

    def _is_settled(self) -> bool:
        """Whether the slopes support the present set best, and chance explains its misfit."""
        if self.state.largest > self._by_chance or self.slopes.fit is None:
            return False
        # Some set always lies nearer to the slopes than equal numbers do, if only by their error.
        if np.ptp(self.state.discriminations[self.slopes.fitted]) == 0 and not self.slopes.differ:
            return True
        return bool(self._supported) and next(self._rescalings(), None) is None

    def _next_move(self) -> tuple[str, State] | None:
        # Far from the best set, single moves would be many, and could end on a poor scale.
        best = next(self._rescalings(), None)
        far = best is not None and np.abs(best[0] - self.state.discriminations).sum() > TRIES
        kinds = {"single": self._single, "rescale": self._rescale, "joint": self._joint}
        for kind in ("rescale", "single", "joint") if far else kinds:
            if (state := kinds[kind]()) is not None:
                return kind, state
        return None

    def _wanted(self) -> tuple[Ints, Ints]:
        """The numbers of all fitted items, from the worst M on, and each one's wanted change."""
        m = self.state.m.to_numpy()
        order = np.argsort(-np.abs(m), kind="stable")
        return np.flatnonzero(self.state.fit.layout.fitted)[order], -np.sign(m[order]).astype(int)

    def _single(self) -> State | None:
        now, (items, changes) = self.state.discriminations, self._wanted()
        count, self.blocked = int((self.state.m.abs() > self.critical).sum()), False
        moves = zip(items[:count], changes[:count], strict=True)
        for item, change in [(i, c) for i, c in moves if 1 <= now[i] + c <= LARGEST][:TRIES]:
            moved = now.copy()
            moved[item] += change
            if (state := self._better(moved, self.state.misfit)) is not None:
                return state
            self.blocked |= not self._usable(moved)
        return None

    def _rescale(self) -> State | None:
        """Moves to another scale.

        Only a set that the slopes single out may raise the misfit, and only within chance.
        """
        now = self.state
        for other, clear, certain in self._rescalings():
            if clear or now.largest > self.critical:
                state = self._better(other, np.inf if certain else now.misfit)
                if state and (state.misfit < now.misfit or state.largest <= self._by_chance):
                    return state
        return None

    def _joint(self) -> State | None:
        """Gets past a single move that CML cannot use, by moving the worst few items together.

        They move by 1 on the present scale, or on half or twice that scale.
        """
        if not self.blocked:
            return None
        now, (items, changes) = self.state.discriminations, self._wanted()
        count = int((self.state.m.abs() > self.critical).sum())
        least = now // np.gcd.reduce(now[items])
        scales = {
            own.tobytes(): own for own in (now, np.maximum(least, 1), 2 * np.maximum(least, 1))
        }
        # Among so many sets one would gain a little by chance alone.
        best, below = None, self.state.misfit - self.critical**2
        for scale in scales.values():
            for size in sorted({1, 2, 3, 4, count}):
                moved = scale.copy()
                moved[items[:size]] = np.maximum(moved[items[:size]] + changes[:size], 1)
                if moved.max() <= LARGEST and (state := self._better(moved, below)) is not None:
                    best, below = state, state.misfit
        return best
