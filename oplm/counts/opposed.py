"""Finds the items that run against the rest."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats
from ..kernels.screening import rest_products
from ..responses.responses import Responses

SAMPLE_PER_ITEM = 300
CLEARLY = -2.0  # standard errors
WEAK = 0.25  # the items' pooled correlation with the rest


def opposed_items(responses: Responses, weight: Floats, fitted: Bools) -> Bools:
    """Marks the items that correlate negatively with the rest.

    `weight` has the tally by input item and category number. `fitted` and the result are by input
    item.
    """
    answers = responses.answers
    category = np.arange(weight.shape[1])
    shares = weight / np.maximum(weight.sum(axis=1, keepdims=True), 1e-300)
    value = category - (shares @ category)[:, None]
    spread = np.sqrt((shares * value**2).sum(axis=1, keepdims=True))
    value *= fitted[:, None] / np.maximum(spread, 1e-9)
    share = SAMPLE_PER_ITEM * len(weight) / max(len(answers.codes), 1)
    sample = answers.blocks(responses.weights, share)
    loading = np.ones(len(weight))
    first, second = rest_products(sample, value, loading).tolist()
    # If half of the items are reversed, a habit of agreeing can keep all correlations just above 0.
    masked = min(first) >= 0
    if masked and sum(first) >= WEAK * (sum(second) * float(weight.sum()) * min(share, 1)) ** 0.5:
        return np.zeros(len(weight), bool)
    # When many items are reversed the plain rest score is noise, so find the common factor first.
    for _ in range(8):
        products = rest_products(sample, value, loading)[0]
        norm = np.abs(products).max()
        loading = products / max(norm, 1e-300) + 0.5 * loading / np.abs(loading).max()
    if masked and loading.min() >= 0:
        return np.zeros(len(weight), bool)
    products, squares = rest_products(answers.blocks(responses.weights), value, loading)
    z = products / np.sqrt(np.maximum(squares, 1e-300))
    # Against the majority; in an even split, against the first item.
    signs = np.sign(z[fitted])
    opposed = z * np.sign(signs.sum() + 0.5 * signs[0]) < CLEARLY
    if masked and opposed.any():
        # Two unrelated scales get opposite loadings too, but do not run against each other.
        others = np.where(opposed, 0, loading * np.sign(loading[~opposed].sum()))
        products, squares = rest_products(answers.blocks(responses.weights), value, others)
        opposed &= np.median(products[opposed] / np.sqrt(squares[opposed] + 1e-300)) < CLEARLY
    # Where the items share no trait, those that seem to run against it do so by chance.
    opposed &= np.median(np.abs(z[fitted])) > -CLEARLY
    if opposed.any():
        # An item of a second dimension can oppose the common factor, but not the score as fitted.
        products, squares = rest_products(answers.blocks(responses.weights), value, 1.0 * ~opposed)
        opposed &= products < CLEARLY / 2 * np.sqrt(squares)
    return np.asarray(opposed)
