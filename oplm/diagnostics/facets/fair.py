"""Fair averages: the ratings to expect if every other facet were at its mean."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints
from ...estimation.calibration import Calibration
from ...models.facet_design import FacetEffects
from ...responses.combinations import number_rows
from .ratings import rating_values

MOST_EVALUATIONS = 3_000_000  # beyond which a mean curve is interpolated
GRID = 200


class Curves:
    """The expected rating on each criterion and scale, by the ability less all measures."""

    def __init__(self, fit: Calibration, effects: FacetEffects) -> None:
        layout, values = fit.layout, fit.parameters.estimates.values
        self.effects, self.element = effects, effects.combinations.element[layout.fitted]
        scale = effects.scales.of_item[layout.fitted]
        self.first = first = number_rows([self.element[:, -1], scale + 1])[1]
        self.element, items = self.element[first], np.flatnonzero(layout.fitted)[first]
        location = values[len(fit.steps) :][effects.of_items].sum(axis=1) + effects.level(values)
        deltas = np.full(layout.kept.shape, np.inf)
        deltas[layout.kept] = layout.deltas(fit.steps - location[layout.step_item])
        self.trials, self.slope = effects.trials[items], layout.scores[items, 1]
        if effects.combinations.trials is not None:
            self.trials = np.ones_like(self.trials)  # The averages are shares of the trials.
        width = max(1, int(layout.kept[items[self.trials == 0]].nonzero()[1].max(initial=0)) + 1)
        self.deltas, self.scores = deltas[items, :width], layout.scores[items, :width]
        self.values = np.zeros(self.deltas.shape)
        for row, item in zip(self.values, items.tolist(), strict=True):
            own = rating_values(layout.codings[item])[:width]
            row[: len(own)] = own

    def _at(self, curve: Ints, x: Floats) -> Floats:
        from scipy.special import expit, softmax

        shares = softmax(self.scores[curve] * x[:, None] - self.deltas[curve], axis=1)
        trials, logit = self.trials[curve], self.slope[curve] * x
        fixed = np.where(trials > 0, trials * expit(logit), np.exp(np.minimum(logit, 700)))
        return np.where(trials == 0, (shares * self.values[curve]).sum(axis=1), fixed)

    def average(self, x: Floats, facet: int | None = None) -> Floats:
        """The mean of all curves at each x. An element of a facet with own curves gets those."""
        out, known = np.full(len(x), np.nan), np.isfinite(x)
        if facet is not None and facet in (self.effects.scales.facet, self.element.shape[1] - 1):
            element = self.element[:, facet]
            total = np.bincount(element, self._at(np.arange(len(element)), x[element]), len(x))
            out[known] = total[known] / np.bincount(element, minlength=len(x))[known]
        elif known.sum() * len(self.first) <= MOST_EVALUATIONS or not np.ptp(x[known]):
            out[known] = self._mean(x[known])
        else:
            from scipy.interpolate import CubicSpline

            grid = np.linspace(x[known].min(), x[known].max(), GRID)
            out[known] = CubicSpline(grid, self._mean(grid))(x[known])
        return out

    def _mean(self, x: Floats) -> Floats:
        count, means = len(self.first), []
        for part in np.array_split(x, len(x) * count // 200_000 + 1):
            found = self._at(np.tile(np.arange(count), len(part)), np.repeat(part, count))
            means.append(found.reshape(-1, count).mean(axis=1))
        return np.concatenate(means)
