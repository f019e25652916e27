"""Samples drawn from a fit, given each person's booklet and score.

The score is sufficient for the ability, so the samples assume nothing about the population. On a
multistage test each person keeps their path too.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, runs, starts
from ..counts.cell_table import CellTable
from ..counts.routed import RoutedFunctions, RoutedPatterns
from ..counts.scored import Scored, counts_by_group, leaves_a_choice, score
from ..counts.symmetric import SymmetricFunctions
from ..errors import OplmError
from ..estimation.access import responses_for
from ..estimation.calibration import Calibration
from ..estimation.cml.refit import Maximum, Refit
from ..kernels.blocks import Blocks
from ..kernels.sampling import draw_patterns
from ..messages import Option
from ..progress import Progress
from ..responses.answers import Answers
from ..responses.responses import Responses
from ..threads import limited_to
from .fitted_counts import FittedCounts

MOST_DRAWS = 1_000_000
MOST_VALUES = 100_000_000  # that the samples may leave in memory
MOST_PERSONS = 20_000_000  # that weights may stand for
MOST_ANSWERS = 1_000_000_000


def check_draws(draws: Any, fewest: int = 1, values: int = 1) -> int:
    """Refuses a wrong number of draws. Each one leaves so many values in memory."""
    if isinstance(draws, bool) or not isinstance(draws, Integral):
        raise OplmError(f"draws must be a whole number, such as 1000; got {draws!r}.")
    if not fewest <= int(draws) <= MOST_DRAWS:
        raise OplmError(f"draws must be from {fewest} to {MOST_DRAWS:,}; got {int(draws):,}.")
    if int(draws) * values > MOST_VALUES:
        raise OplmError(
            f"{int(draws):,} draws of {values:,} values each would take "
            f"{8e-9 * int(draws) * values:,.1f} GB. Use ",
            Option("draws", MOST_VALUES // values),
            " or fewer.",
        )
    return int(draws)


def can_be_drawn(responses: Responses) -> bool:
    """Whether a sample fits in memory, with a row for every person that the weights stand for."""
    if responses.weights is None:
        return True
    answers, weights = responses.answers, responses.answers.in_booklet_order(responses.weights)
    given = weights @ np.repeat(answers.booklets.lengths, answers.sizes)
    return bool(weights.sum() <= MOST_PERSONS and given <= MOST_ANSWERS)


def _row_per_person(responses: Responses) -> tuple[Responses, Ints]:
    """Repeats each row by its weight. Also returns the source of each person, in booklet order."""
    answers = responses.answers
    if responses.weights is None:
        return responses, np.arange(len(responses))
    if not can_be_drawn(responses):
        raise OplmError(
            f"The weights stand for {responses.weights.sum():,.0f} persons, and a sample needs a "
            f"row for each. The limit is {MOST_PERSONS:,} persons and {MOST_ANSWERS:,} answers. "
            "Use the chi-square p-values, with ",
            Option("draws", 0),
            ", or a part of the data.",
        )
    by_row = responses.weights.astype(np.int64)
    copies = answers.in_booklet_order(by_row)
    sizes = np.diff(starts(copies)[answers.person_start])
    expanded = Answers(
        answers.booklets.take(np.flatnonzero(sizes)),
        starts(sizes[sizes > 0]),
        runs(answers.in_booklet_order(starts(by_row)[:-1]), copies),
        np.repeat(answers.codes, by_row[answers.long()[0]]),
    )
    persons = responses.persons.iloc[np.repeat(np.arange(len(by_row)), by_row)]
    source = np.repeat(np.arange(len(copies)), copies)
    return replace(responses, persons=persons, weights=None, answers=expanded), source


class Sampler:
    """Draws from a fit by CML whose weights, if any, are whole numbers.

    Every sample has a row per person and no weights. `source` has, for each of its persons in
    booklet order, the place of that person's row in the booklet order of the fit's own responses.
    """

    def __init__(self, fit: Calibration) -> None:
        assert fit.parameters.constraint is not None
        self.layout = layout = fit.layout
        self.responses, self.source = _row_per_person(responses_for(fit))
        self.scored, self.deltas = score(layout, self.responses), layout.deltas(fit.steps)
        answers, cell_of = self.responses.answers, self.scored.cell_of
        choice = leaves_a_choice(layout, self.scored.cells)
        cells = self.scored.cells.take(choice)

        # The kernel takes the persons cell by cell, and finds each answer by a row and a column.
        persons = np.argsort(cell_of, kind="stable")
        persons = persons[choice[cell_of[persons]]]
        self._person_start = starts(cells.persons)
        self._column = persons - np.repeat(answers.person_start[cells.booklet], cells.persons)
        lengths = answers.booklets.lengths
        drawn = np.repeat(np.diff(cells.start) > 0, lengths) & layout.fitted[answers.booklets.items]
        self._row = starts(np.repeat(answers.sizes, lengths))[:-1][drawn]
        self._code = layout.number.astype(np.int8)

        # The refits move their tilts, so the draws have functions of their own.
        self._drawing, self.functions = (
            SymmetricFunctions.of(layout, cells.compact()) for _ in range(2)
        )
        self._drawing.evaluate(self.deltas, expecting=False)
        self._routed = None
        if isinstance(self._drawing, RoutedFunctions):
            self._routed = RoutedPatterns(self._drawing, self.deltas, self._column, self._row)
        self._counting = np.where(choice[cell_of], 0, -1)
        self.observed = self.counts(answers.blocks())
        self.refit = Refit(fit.parameters.constraint, self.deltas, self.observed)

    def counts(self, blocks: Blocks) -> Floats:
        """Counts by category a sample's persons whose answers do not follow from their score."""
        return counts_by_group(self.layout, blocks, self._counting, 1)[0]

    def draw(self, seed: int) -> Sample:
        answers = self.responses.answers
        codes = answers.codes.copy()
        if self._routed is None:
            places = self._person_start, self._column, self._row
            draw_patterns(self._drawing.spans, *places, self._code, codes, seed)
        else:
            self._routed.draw(self._code, codes, seed)
        return Sample(self, replace(self.responses, answers=replace(answers, codes=codes)))

    def run(
        self,
        visit: Callable[[Sample], object],
        draws: int,
        rng: np.random.Generator,
        title: str,
        progress: bool | None = None,
    ) -> None:
        """Passes one sample after another to `visit`, which can end the run by returning True."""
        with closing(Progress(progress, title)) as shown, limited_to():
            for number, seed in enumerate(rng.integers(2**63, size=draws).tolist(), 1):
                shown.tick(f"sample {number:,} of {draws:,}")
                if visit(self.draw(seed)) is True:
                    break


@dataclass(frozen=True, eq=False)
class Sample:
    """Drawn responses, and their fit on the layout of the fit that they were drawn from."""

    sampler: Sampler
    responses: Responses

    @cached_property
    def blocks(self) -> Blocks:
        return self.responses.answers.blocks()

    @cached_property
    def observed(self) -> Floats:
        return self.sampler.counts(self.blocks)

    @cached_property
    def maximum(self) -> Maximum:
        return self.sampler.refit.maximum(self.sampler.functions, self.observed)

    @property
    def steps(self) -> Floats:
        return self.sampler.layout.steps(self.maximum.deltas)

    @property
    def scored(self) -> Scored:
        return replace(self.sampler.scored, responses=self.responses)

    def fitted_counts(self) -> FittedCounts:
        return FittedCounts(CellTable(self.sampler.layout, self.scored), self.steps)
