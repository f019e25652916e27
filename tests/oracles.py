"""Slow, plain computations that share no code with the product."""

import itertools
from functools import lru_cache

import numpy as np
from hypothesis import strategies as st

NODES, SHARES = np.polynomial.hermite_e.hermegauss(80)
# SciPy's versions of these three cost ten times as much on short arrays.
logsumexp = np.logaddexp.reduce


def softmax(logits, axis=None):
    weights = np.exp(logits - np.maximum.reduce(logits, axis, keepdims=True))
    return weights / weights.sum(axis, keepdims=True)


def log_softmax(logits, axis):
    logits = logits - logits.max(axis, keepdims=True)
    return logits - np.log(np.exp(logits).sum(axis, keepdims=True))


def patterns(scores):
    """Every response pattern: its 0/1 indicator of each category, and its score."""
    return _patterns(tuple(map(tuple, scores)))


@lru_cache(100)
def _patterns(scores):
    chosen = np.array(list(itertools.product(*(range(len(own)) for own in scores))))
    indicators = np.hstack([np.eye(len(own))[chosen[:, i]] for i, own in enumerate(scores)])
    totals = (indicators @ np.concatenate(scores)).astype(int)
    indicators.flags.writeable = totals.flags.writeable = False
    return indicators, totals


def conditional_moments(scores, deltas, score):
    """log gamma, and the mean and covariance of the category indicators, given the score."""
    indicators, totals = patterns(scores)
    indicators = indicators[totals == score]
    logits = -indicators @ np.concatenate(deltas)
    probability = softmax(logits)
    mean = probability @ indicators
    centred = indicators - mean
    return logsumexp(logits), mean, (centred.T * probability) @ centred


def conditional_loglik(data, scores, deltas, weights=None):
    """Of category numbers with NaN where not given, against all patterns of the same score."""
    data, total, booklets = np.asarray(data, float), 0.0, {}
    weights = np.ones(len(data)) if weights is None else np.asarray(weights)
    for person, given in enumerate((~np.isnan(data)).tolist()):
        booklets.setdefault(tuple(given), []).append(person)
    for given, persons in booklets.items():
        if not len(items := np.flatnonzero(given)):
            continue
        indicators, totals = patterns([scores[i] for i in items])
        logits = -(indicators @ np.concatenate([deltas[i] for i in items]))
        log_gamma = np.full(totals.max() + 1, -np.inf)
        np.logaddexp.at(log_gamma, totals, logits)
        chosen = data[persons][:, items].astype(int)
        own = np.ravel_multi_index(chosen.T, [len(scores[i]) for i in items])
        total += weights[persons] @ (logits[own] - log_gamma[totals[own]])
    return total


def deltas_of(scores, thresholds):
    """From a flat list of thresholds, to a delta per category of each item."""
    steps = np.asarray(thresholds, float).tolist()
    assert len(steps) == sum(len(own) - 1 for own in scores)
    steps = iter(steps)
    gains = (
        [(high - low) * next(steps) for low, high in itertools.pairwise(own)] for own in scores
    )
    return [np.array([*itertools.accumulate(own, initial=0.0)]) for own in gains]


def gradient(function, x, h=1e-5):
    return np.array([(function(x + h * e) - function(x - h * e)) / (2 * h) for e in np.eye(len(x))])


def hessian(function, x, h=1e-3):
    return gradient(lambda at: gradient(function, at, h), x, h)


def draw(scores, deltas, theta, rng, missing=0.0):
    """Category numbers, with NaN for a share of them."""
    data = np.column_stack(
        [
            (np.outer(theta, own) - delta + rng.gumbel(size=(len(theta), len(own)))).argmax(axis=1)
            for own, delta in zip(scores, deltas, strict=True)
        ]
    ).astype(float)
    data[rng.random(data.shape) < missing] = np.nan
    return data


@st.composite
def small_models(draw, most_items=5, spread=4.0):
    """Scores with gaps and ties, and deltas."""
    gaps = draw(
        st.lists(
            st.lists(st.integers(0, 4), min_size=1, max_size=3), min_size=1, max_size=most_items
        )
    )
    scores = [np.append(0, np.cumsum(own)) for own in gaps]
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    return scores, [np.append(0, rng.uniform(-spread, spread, len(own))) for own in gaps]


def random_test(seed, items=6, persons=400, missing=0.15):
    """Weighted, incomplete, polytomous data with unequal scores, and their scores and weights."""
    rng = np.random.default_rng(seed)
    scores = [np.arange(rng.integers(2, 5)) * (1 + i % 2) for i in range(items)]
    thresholds = rng.normal(0, 0.3, sum(len(own) - 1 for own in scores))
    data = draw(scores, deltas_of(scores, thresholds), rng.normal(0, 0.7, persons), rng, missing)
    return data, scores, rng.uniform(0.5, 2, persons)


def log_likelihoods(data, scores, deltas, theta):
    """Of each person's answers at each theta: a row per person."""
    data = np.asarray(data, float)
    total = np.zeros((len(data), len(theta)))
    for column, own, delta in zip(data.T, scores, deltas, strict=True):
        given = ~np.isnan(column)
        total[given] += log_softmax(np.outer(own, theta) - delta[:, None], axis=0)[
            column[given].astype(int)
        ]
    return total


def marginal_loglik(data, scores, deltas, mean, sd, weights):
    """By Gauss-Hermite quadrature, person by person."""
    table = log_likelihoods(data, scores, deltas, mean + sd * NODES)
    top = table.max(axis=1)
    return weights @ (top + np.log(np.exp(table - top[:, None]) @ SHARES / SHARES.sum()))


def information_at(scores, deltas, theta):
    total = 0
    for own, delta in zip(scores, deltas, strict=True):
        p = softmax(np.outer(own, theta) - delta[:, None], axis=0)
        total = total + (p * (np.asarray(own)[:, None] - own @ p) ** 2).sum(axis=0)
    return total


def joint_terms(data, scores, deltas, theta):
    """For each answer: person, item, the chosen category, and all its item's probabilities."""
    for (person, item), value in np.ndenumerate(np.asarray(data, float)):
        if not np.isnan(value):
            yield person, item, int(value), softmax(scores[item] * theta[person] - deltas[item])


def joint_items(data, scores, deltas, theta):
    """For each item: who answered it, their categories, and a row of probabilities for each."""
    for column, own, delta in zip(np.asarray(data, float).T, scores, deltas, strict=True):
        persons = np.flatnonzero(~np.isnan(column))
        p = softmax(np.outer(np.asarray(theta)[persons], own) - delta, axis=1)
        yield persons, column[persons].astype(int), p


def joint_loglik(data, scores, deltas, theta):
    items = joint_items(data, scores, deltas, theta)
    return sum(np.log(p[np.arange(len(p)), chosen]).sum() for _, chosen, p in items)


def joint_information(data, scores, deltas, theta):
    """Over all thresholds, then all abilities."""
    edges = np.cumsum([0] + [len(own) - 1 for own in scores])
    total = np.zeros((edges[-1] + len(theta),) * 2)
    for item, (persons, _, p) in enumerate(joint_items(data, scores, deltas, theta)):
        # The derivatives of the logits, by person, category and parameter.
        logits, size = np.zeros((*p.shape, len(total))), p.shape[1]
        logits[..., edges[item] : edges[item + 1]] = -np.tri(size, size - 1, -1) * np.diff(
            scores[item]
        )
        logits[np.arange(len(p)), :, edges[-1] + persons] = scores[item]
        centred = (logits - p[:, None] @ logits).reshape(-1, len(total))
        total += centred.T * p.ravel() @ centred
    return total


def without_extremes(data, scores):
    data = np.asarray(data, float)
    top = np.array([len(own) - 1 for own in scores])
    return data[(np.nansum(data, axis=1) > 0) & (np.nansum(top - data, axis=1) > 0)]
