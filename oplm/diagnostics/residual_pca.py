"""Whether the residuals hold a second dimension."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg

from ..arrays import Bools, Floats
from ..counts.abilities import bank_of, weighted_likelihood
from ..counts.scored import counted_scores, score
from ..errors import OplmError
from ..estimation.access import refuse_counts, require_persons, responses_for
from ..estimation.calibration import Calibration
from ..estimation.summary import MAX_ROWS
from ..phrases import counted
from ..seeds import Seed, generator
from ..tables import paragraph, text_table
from .bootstrap import of_refits
from .conditional import conditional_fit, refit_notes, require_frequencies
from .dependence import MOST_ITEMS
from .sampling import check_draws
from .simulated import LEVEL, upper_cutoff, upper_p

COMPONENTS = 5
RESIDUALS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class ResidualPCA:
    """The result of `residual_pca`.

    Attributes
    ----------
    eigenvalues : pandas.Series
        Of all components, ``PC1`` first.
    loadings : pandas.DataFrame
        A row per item and a column for each of the first five components. A column's squares add up
        to its eigenvalue, and its largest entry is positive.
    cutoff, p : float
        The first eigenvalue that 5% of the samples exceed, and the p-value of the observed one. NaN
        without samples; the cut-off needs 19 or more.
    draws : int
        How many samples were drawn from the fit.
    notes : tuple of str
    """

    eigenvalues: pd.Series
    loadings: pd.DataFrame
    cutoff: float
    p: float
    draws: int
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        head = f"First eigenvalue of the residuals = {self.eigenvalues.iloc[0]:.3f}"
        if self.draws:
            head += f", cut-off = {self.cutoff:.3f}, p = {self.p:.4f}"
            head += f" ({counted(self.draws, 'sample')})"
        values = self.eigenvalues.iloc[:COMPONENTS].reset_index()
        values["share"] = values["eigenvalue"] / self.eigenvalues.sum()
        tables = text_table(values), text_table(self.loadings.reset_index(), MAX_ROWS)
        return "\n\n".join([head, *tables, *(paragraph(note, "- ") for note in self.notes)])


def residual_pca(fit: Calibration, *, draws: int = 200, seed: Seed = 0) -> ResidualPCA:
    """Find the principal components of the standardized residuals, with a simulated cut-off.

    The residuals are at each person's WLE, extreme scores included, and the components are those
    of their covariance. A blank counts as a residual of 0, and each item keeps its own variance.
    No fixed cut-off holds: it depends on the items, the persons and the blanks.

    Parameters
    ----------
    fit : Calibration
        A fit by another method is refitted by CML. Weights count as frequencies; unless they are
        whole numbers, there is no cut-off.
    draws : int
        How many samples of `bootstrap` give the cut-off; 0 for none.
    seed : int, numpy.random.Generator or None
        It seeds those samples. The default gives the same result every time.

    Returns
    -------
    ResidualPCA

    References
    ----------
    Linacre (1998). See docs/references.md.

    Examples
    --------
    >>> import oplm
    >>> halves = [oplm.simulate([0] * 5, 500, seed=seed).to_frame() for seed in (1, 2)]
    >>> found = residual_pca(oplm.calibrate(np.hstack(halves).astype(int)), draws=19)
    >>> bool(found.eigenvalues["PC1"] > found.cutoff)
    True
    """
    draws, rng = check_draws(draws, 0), generator(seed)
    require_persons(fit, "residual_pca")
    if draws:
        refuse_counts(fit, "The cut-off of residual_pca")
    given, fit = fit, conditional_fit(fit, "residual_pca")
    layout, notes = fit.layout, refit_notes(given, fit)
    if len(layout.fitted_names) > MOST_ITEMS:
        raise OplmError(
            f"residual_pca is limited to {MOST_ITEMS:,} items. Calibrate a part of them."
        )
    try:
        require_frequencies(responses_for(fit), "The cut-off of residual_pca")
    except OplmError as error:
        notes, draws = [*notes, error.message] if draws else notes, 0
    values, vectors = linalg.eigh(_covariance(fit))
    values, vectors = values[::-1].clip(0), vectors[:, ::-1][:, :COMPONENTS]
    largest = np.take_along_axis(vectors, np.abs(vectors).argmax(axis=0)[None], axis=0)
    names = pd.Index([f"PC{k + 1}" for k in range(len(values))], name="component")
    loadings = vectors * np.sign(largest) * np.sqrt(values[:COMPONENTS])
    cutoff = p = np.nan
    if draws:
        light = replace(fit, parameters=fit.parameters.without_cov())
        drawn = of_refits(light, _first_eigenvalue, draws, rng, steps_only=True).to_numpy()[:, 0]
        cutoff, p = float(upper_cutoff(drawn, LEVEL)), float(upper_p(drawn, values[0]))
    return ResidualPCA(
        pd.Series(values, names, name="eigenvalue"),
        pd.DataFrame(loadings, layout.fitted_names, names[:COMPONENTS]).reindex(layout.names),
        cutoff,
        p,
        draws,
        tuple(notes),
    )


def _first_eigenvalue(fit: Calibration) -> float:
    cov = _covariance(fit)
    return float(linalg.eigvalsh(cov, subset_by_index=[len(cov) - 1] * 2)[0])


def _covariance(fit: Calibration) -> Floats:
    """The covariance of the fitted items' standardized residuals."""
    layout, responses = fit.layout, responses_for(fit)
    scored, bank = score(layout, responses), bank_of(layout, fit.steps)
    theta = np.nan_to_num(weighted_likelihood(layout, fit.steps, scored.cells)[:, 0])
    codes = responses.answers.table(len(layout.names))[layout.fitted]
    scores = counted_scores(layout)[layout.fitted] - layout.lowest[:, None]
    # A single answer sets its own ability, and so has no residual to speak of.
    weights = responses.frequencies * ((codes >= 0).sum(axis=0) > 1)
    if (weights % 1).any():
        weights *= np.count_nonzero(weights) / weights.sum()
    size = RESIDUALS_AT_ONCE // len(codes) + 1

    def blocks() -> Iterator[tuple[Floats, Bools, Floats]]:
        """Yields the residuals of some persons, which of those are given, and the weights."""
        for first in range(0, len(weights), size):
            own = slice(first, first + size)
            cells, cell = np.unique(scored.cell_of_row[own], return_inverse=True)
            mean, variance = np.asarray(bank.cumulants(theta[cells]))[:2]
            unit = np.where(variance > 1e-12, variance, np.inf) ** -0.5
            observed = np.take_along_axis(scores, np.maximum(codes[:, own], 0), axis=1)
            given = codes[:, own] >= 0
            yield (observed - mean[:, cell]) * unit[:, cell] * given, given, weights[own]

    kept = list(blocks()) if len(weights) <= size else None
    total, n = np.sum([(z @ w, given @ w) for z, given, w in kept or blocks()], axis=0)
    products = np.zeros((len(codes), len(codes)))
    for z, given, w in kept or blocks():
        centred = (z - given * (total / np.maximum(n, 1e-300))[:, None]) * np.sqrt(w)
        products += centred @ centred.T
    return products / np.sqrt(np.outer(*[np.maximum(n - 1, 1)] * 2))
