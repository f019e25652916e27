"""Slow, plain computations that share no code with the product."""

import itertools

import numpy as np
from hypothesis import strategies as st
from scipy.special import log_softmax, softmax

logsumexp = np.logaddexp.reduce  # SciPy's costs ten times as much on short arrays
NODES, SHARES = np.polynomial.hermite_e.hermegauss(80)


def patterns(scores):
    """Every response pattern: its 0/1 indicator of each category, and its score."""
    chosen = np.array(list(itertools.product(*(range(len(own)) for own in scores))))
    indicators = np.hstack([np.eye(len(own))[chosen[:, i]] for i, own in enumerate(scores)])
    return indicators, (indicators @ np.concatenate(scores)).astype(int)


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
    """Of category numbers with NaN where not given, person by person."""
    total, known = 0.0, {}
    data = np.asarray(data, float)
    for row, weight in zip(data, np.ones(len(data)) if weights is None else weights, strict=True):
        given = tuple(np.flatnonzero(~np.isnan(row)))
        if not given:
            continue
        if given not in known:
            indicators, totals = patterns([scores[i] for i in given])
            logits = -indicators @ np.concatenate([deltas[i] for i in given])
            known[given] = {s: logsumexp(logits[totals == s]) for s in np.unique(totals)}
        score = sum(scores[i][int(row[i])] for i in given)
        total -= weight * (sum(deltas[i][int(row[i])] for i in given) + known[given][score])
    return total


def deltas_of(scores, thresholds):
    """From a flat list of thresholds, to a delta per category of each item."""
    edges = np.cumsum([len(own) - 1 for own in scores])[:-1]
    return [
        np.append(0, np.cumsum(np.diff(own) * steps))
        for own, steps in zip(scores, np.split(np.asarray(thresholds, float), edges), strict=True)
    ]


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


def joint_loglik(data, scores, deltas, theta):
    return sum(np.log(p[x]) for _, _, x, p in joint_terms(data, scores, deltas, theta))


def joint_information(data, scores, deltas, theta):
    """Over all thresholds, then all abilities."""
    edges = np.cumsum([0] + [len(own) - 1 for own in scores])
    total = np.zeros((edges[-1] + len(theta),) * 2)
    for person, item, _, p in joint_terms(data, scores, deltas, theta):
        logits = np.zeros((len(p), len(total)))
        logits[:, edges[item] : edges[item + 1]] = -np.tri(len(p), len(p) - 1, -1) * np.diff(
            scores[item]
        )
        logits[:, edges[-1] + person] = scores[item]
        total += logits.T @ (np.diag(p) - np.outer(p, p)) @ logits
    return total


def without_extremes(data, scores):
    data = np.asarray(data, float)
    top = np.array([len(own) - 1 for own in scores])
    return data[(np.nansum(data, axis=1) > 0) & (np.nansum(top - data, axis=1) > 0)]
