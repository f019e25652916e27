"""The simulated p-value of a chi-square test, and when it is needed."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..arrays import Floats
from ..counts.tally import Cells
from ..estimation.access import responses_for
from ..estimation.calibration import Calibration
from ..messages import Message, Wording
from ..models.layout import Layout
from ..seeds import generator
from .results import ChiSquareTest
from .sampling import Sample, Sampler, can_be_drawn, check_draws

LEVEL = 0.05
DRAWS = 1000
LEAST_P = 0.001  # that so many draws can show
FEWEST_DRAWS = 100  # so that p can still fall below 0.01
ENOUGH_REACHED = 25  # samples at or above the statistic, which give p to about a fifth of its size
# Work is counted in operations of a few nanoseconds, so that the draws depend on the data alone.
USUAL_WORK = 2e9
MOST_WORK = 4e10
PASSES_PER_REFIT = 15
LARGEST_SHIFT = 0.1  # in SDs of the statistic; it moves a level of 5% to about 4 or 6%
ROUGH_P = (
    "Some expected counts are small, so p is rough. The statistic lies so far out that p is below "
    f"{LEAST_P:g} in spite of that."
)

Test = TypeVar("Test", bound=ChiSquareTest)
Statistic = Callable[[Sample], float]


def read_draws(draws: Any, seed: Any) -> tuple[int | None, np.random.Generator]:
    return None if draws is None else check_draws(draws, fewest=0), generator(seed)


def work_of_pass(layout: Layout, cells: Cells) -> float:
    """The operations that all expected counts of these cells take."""
    booklets, divisor = cells.booklets, max(int(np.gcd.reduce(layout.gap)), 1)
    top = booklets.sum_by_booklet(layout.highest - layout.lowest) / divisor
    return float(booklets.sum_by_booklet(np.diff(layout.start)) @ (top / 8 + 15))


def deviance_is_biased(counts: Floats, df: float, empty: float = 0) -> bool:
    """Whether small counts move the mean of a likelihood ratio too far from its df.

    The mean deviance of a Poisson count E is about 1 + 1 / (6 E), and falls to 0 with E. `empty`
    is the number of further counts that are near 0.
    """
    shift = empty + (1 / np.maximum(6 * counts, 1)).sum()
    return bool(shift > LARGEST_SHIFT * np.sqrt(2.0 * df))


def is_beyond_doubt(statistic: float, mean: float, variance: float) -> bool:
    """Whether p is below the least that a simulation gives, whatever the null distribution's shape.

    By Cantelli's inequality, a rise of d above the mean has a chance of at most v / (v + d^2).
    """
    return bool(statistic > mean + np.sqrt((1 / LEAST_P - 1) * variance))


def on_df(statistic: float, own_df: int, df: int) -> float:
    """Moves a sample's statistic to the mean and SD that it would have on the data's df.

    A sample that lacks a rare category has fewer df, and unmoved it would make p too small.
    """
    return df + (statistic - own_df) * np.sqrt(df / own_df) if own_df > 0 else df


def with_simulation(
    test: Test,
    fit: Calibration,
    prepare: Callable[[Sampler], Statistic],
    draws: int | None,
    rng: np.random.Generator,
    work: float,
) -> tuple[Test, Floats]:
    """Adds the simulated p-value and cut-off to a test. Also returns the samples' statistics.

    With `draws` None it simulates only if the test has a doubt, and stops once enough samples have
    reached the statistic; p is then their share (Besag and Clifford, 1991).
    `work` is that of one sample's refits.
    """
    enough = np.inf
    if draws is None:
        draws = _automatic_draws(test, fit, work)
        enough = min(np.ceil(LEVEL * (draws + 1)), ENOUGH_REACHED)
    if not draws or test.df <= 0:
        return test, np.empty(0)
    sampler, drawn, reached = Sampler(fit), [], 0
    statistic = prepare(sampler)

    def visit(sample: Sample) -> bool:
        nonlocal reached
        drawn.append(statistic(sample))
        # Equal statistics count as reached, and they differ by the error of the refits.
        reached += bool(drawn[-1] >= test.statistic - 1e-5)
        return bool(reached >= enough)

    sampler.run(visit, draws, rng, test.name)
    p = reached / len(drawn) if reached >= enough else (reached + 1) / (draws + 1)
    values = np.array(drawn)
    # A run that ended early has too few samples to place their upper 5%.
    cutoff = float(upper_cutoff(values, LEVEL)) if len(drawn) == draws else np.nan
    return replace(test, p_simulated=p, draws=len(drawn), cutoff=cutoff), values


def _automatic_draws(test: ChiSquareTest, fit: Calibration, work: float) -> int:
    if not test.doubt or test.df <= 0:
        return 0
    responses = responses_for(fit)
    work += 10 * float(fit.parameters.answered.sum())
    if can_be_drawn(responses) and FEWEST_DRAWS * work <= MOST_WORK:
        return int(np.clip(USUAL_WORK / work, FEWEST_DRAWS, DRAWS))
    warnings.warn(
        Message(
            f"The p-value of {test.name} cannot be trusted, because {test.doubt}. These data are "
            "too large to simulate unasked: ",
            Wording("give draws=100, or "),
            "test a part of the persons.",
        ),
        stacklevel=4,
    )
    return 0


def upper_cutoff(drawn: Floats, level: float) -> Floats:
    """The value beyond which `upper_p` is at most the level; NaN with too few samples.

    `drawn` has a row per sample, and the result an entry per column.
    """
    ordered = -np.sort(-drawn, axis=0)  # falling, with NaN last
    rank = np.floor(level * (np.isfinite(drawn).sum(axis=0) + 1) + 1e-9).astype(np.int64)
    found = np.take_along_axis(ordered, np.maximum(rank - 1, 0)[None], axis=0)[0]
    return np.where(rank > 0, found, np.nan)


def upper_p(drawn: Floats, observed: Floats) -> Floats:
    """The share of the samples and the data together that reach each observed value.

    `drawn` has a row per sample and a column per value.
    """
    reached = (drawn >= observed - 1e-9).sum(axis=0)
    return np.where(
        np.isnan(observed), np.nan, (reached + 1) / (np.isfinite(drawn).sum(axis=0) + 1)
    )
