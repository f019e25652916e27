"""Starting values, and the m(m + 1) constraints that identify the model."""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats


def principal_start(
    answers: Floats, given: Bools, weights: Floats, dimensions: int
) -> tuple[Floats, Floats]:
    """Items and persons from the principal components, on a scale where abilities have SD 1."""
    share = (weights @ (answers * given) + 0.5) / (weights @ given + 1)
    centred = (answers - share) * given
    vectors = np.linalg.eigh((centred.T * weights) @ centred)[1][:, ::-1][:, :dimensions]
    persons = centred @ vectors * (given.shape[1] / np.maximum(given.sum(axis=1), 1))[:, None]
    persons /= np.sqrt(np.average(persons**2, axis=0, weights=weights)) + 1e-12
    covariance = (centred.T * weights) @ persons / (weights @ given)[:, None]
    slopes = covariance / np.maximum(share * (1 - share), 0.1)[:, None]
    return np.column_stack([np.log(share / (1 - share)), slopes]), persons


def default_constraints(items: Floats) -> Floats:
    """One item per dimension gets easiness 0, and discrimination 1 on that dimension alone.

    The first item serves unless it is weak; each further one is the most unlike those before it.
    """
    fixed, rest = np.full(items.shape, np.nan), items[:, 1:].copy()
    for dimension in range(rest.shape[1]):
        strength = np.linalg.norm(rest, axis=1)
        first = dimension == 0 and strength[0] >= 0.5 * np.median(strength)
        chosen = 0 if first else int(strength.argmax())
        fixed[chosen] = np.arange(items.shape[1]) == dimension + 1
        rest -= np.outer(rest @ rest[chosen], rest[chosen]) / (strength[chosen] ** 2 + 1e-300)
    return fixed


def onto_constraints(
    items: Floats, persons: Floats, fixed_items: Floats, fixed_persons: Floats
) -> tuple[Floats, Floats]:
    """The same logits on the scale that comes closest to the fixed values, which are then set.

    Raises LinAlgError if those do not settle the scale.
    """
    m = persons.shape[1]
    regressors = np.column_stack([np.ones(len(persons)), persons])
    # The items become items @ T and the persons regressors @ inverse(T)'; T's first row is fixed.
    transform = np.eye(m + 1)
    for k in range(1, m + 1):
        known = np.isfinite(fixed_items[:, k])
        transform[1:, k] += np.linalg.lstsq(
            items[known, 1:], fixed_items[known, k] - items[known, k], None
        )[0]
    known = np.isfinite(fixed_items[:, 0])
    rows, misses = [items[known, 1:]], [fixed_items[known, 0] - items[known, 0]]
    inverse = np.linalg.inv(transform[1:, 1:])
    person, dimension = np.nonzero(np.isfinite(fixed_persons))
    rows.append(-inverse[dimension])
    misses.append(fixed_persons[person, dimension] - (persons @ inverse.T)[person, dimension])
    transform[1:, 0] = np.linalg.lstsq(np.vstack(rows), np.concatenate(misses), None)[0]
    items, persons = items @ transform, (regressors @ np.linalg.inv(transform).T)[:, 1:]

    # Every change of scale must move some fixed value.
    regressors[:, 1:] = persons
    moves = np.zeros((np.isfinite(fixed_items).sum() + len(person), m, m + 1))
    item, term = np.nonzero(np.isfinite(fixed_items))
    moves[np.arange(len(item)), :, term] = items[item, 1:]
    moves[len(item) + np.arange(len(person)), dimension] = -regressors[person]
    if np.linalg.matrix_rank(moves.reshape(len(moves), m * (m + 1)), 1e-8) < m * (m + 1):
        raise np.linalg.LinAlgError
    return (
        np.where(np.isfinite(fixed_items), fixed_items, items),
        np.where(np.isfinite(fixed_persons), fixed_persons, persons),
    )
