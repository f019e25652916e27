"""A normal population on fixed item parameters."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy import linalg

from ..arrays import Floats, Ints
from ..counts.scored import score
from ..counts.tally import Cells
from ..errors import DataError, EstimabilityError, OplmError
from ..estimation.access import refuse_counts, require_persons, responses_for
from ..estimation.calibration import Calibration
from ..estimation.method import Solution
from ..estimation.mml.by_person import solve_by_person
from ..estimation.mml.likelihood import MarginalLikelihood
from ..estimation.mml.method import MML, notes_on_shape, require_spread, with_population
from ..estimation.mml.quadrature import NODES
from ..estimation.mml.regression import RegressionLikelihood
from ..estimation.population import EVERYONE, FITTED_LATER, Population
from ..messages import Message, Option, Wording
from ..models.constraint import FreeSteps
from ..models.fixed_steps import reach
from ..optimize.run import Run
from ..phrases import choices, named
from ..responses.declared import read_declared
from ..responses.groups import read_groups
from ..responses.options import AS_FREQUENCIES
from ..responses.regressors import check_regressors, design_matrix
from ..responses.responses import Responses
from ..responses.survey import Survey
from . import large_banks

_OWN_POPULATIONS: WeakKeyDictionary[Calibration, pd.DataFrame] = WeakKeyDictionary()


def fit_population(
    fit: Calibration,
    data: Any = None,
    *,
    groups: Any = None,
    regressors: Any = None,
    survey: Survey | None = None,
) -> Calibration:
    """Estimate normal populations with the item parameters held fixed.

    Parameters
    ----------
    fit : Calibration
        By any method.
    data : optional
        As in `abilities`; by default the fit's own responses.
    groups : str or array, optional
        A column of the persons, or a label per person. Each group gets a mean and an SD.
    regressors : list of str or DataFrame, optional
        As in `MML`.
    survey : Survey, optional
        How these persons were sampled. The fit's own responses keep the survey that they had.

    Returns
    -------
    Calibration
        The same items, with a ``population`` and any ``regression``. Their standard errors include
        the uncertainty of the item parameters, taken as independent of the scores; that holds for
        CML, and for new data.

    References
    ----------
    Bock and Aitkin (1981) for the marginal likelihood; Louis (1982) for its information; Mislevy
    (1985) for the regression. See docs/references.md.

    Examples
    --------
    >>> import oplm
    >>> fit = oplm.calibrate(oplm.simulate([-1, 0, 0, 1] * 5, 2000, mean=0.5, seed=1))
    >>> fit_population(fit).population[["mean", "sd"]].round(1).to_numpy()
    array([[0.5, 1. ]])
    """
    require_persons(fit, "fit_population")
    responses, names = population_responses(fit, data, regressors, survey)
    grouping = groups if data is None or not pd.api.types.is_list_like(groups) else None
    run = Run(se=True)
    if names or (responses.survey is not None and fit.parameters.has_cov):
        likelihood = held_likelihood(fit, responses, groups, names)
        population, follows = _by_person(
            likelihood, grouping, replace(run, se=fit.parameters.has_cov)
        )
    else:
        _, labels, cells = _grouped(fit, responses, groups)
        large = large_banks.is_large(fit.layout, cells)
        population, follows = (
            large_banks.population_of_cells(fit, cells, labels, grouping)
            if large
            else _by_cell(fit, cells, labels, grouping, run, responses.survey is None)
        )
    if fit.parameters.has_cov and population.cov is not None:
        # By the delta method, from how the population's estimates follow the steps.
        with_items = fit.parameters.estimates.cov_times(follows.T).T
        cov = population.cov + with_items[:, : len(fit.steps)] @ follows.T
        population = replace(population, cov=cov, with_items=with_items)
    else:
        population = replace(population, cov=None, with_items=None)
    notes = [*fit.notes, FITTED_LATER]
    if responses.survey is not None and (data is not None or survey is not None):
        own = responses.survey.notes(responses.frequencies)
        notes += [Message("For the population: ", note) for note in own]
    elif data is not None:
        own = [note for note in responses.notes if note.startswith(AS_FREQUENCIES)]
        notes += [Message("For the population: ", note) for note in own]
    added = (
        [variable.name for variable in population.regression.variables]
        if population.regression
        else []
    )
    variables = tuple(dict.fromkeys([*fit.provenance.variables, *added]))
    if (
        data is None
        and isinstance(regressors, pd.DataFrame | pd.Series)
        and fit.responses is not None
    ):
        fit = replace(fit, responses=replace(fit.responses, persons=responses.persons))
    return replace(
        fit,
        notes=(*notes, *run.notes),
        distribution=population,
        provenance=replace(fit.provenance, variables=variables),
    )


def population_responses(
    fit: Calibration, data: Any, regressors: Any, survey: Survey | None
) -> tuple[Responses, tuple]:
    """The responses with their regressors and their survey, and the names of the regressors."""
    regressors = check_regressors(regressors)
    given = responses_for(fit) if data is None else data
    responses = read_declared(given, regressors, survey, lambda own: responses_for(fit, own))
    return responses, () if regressors is None else tuple(regressors)


def _held(fit: Calibration) -> FreeSteps:
    return FreeSteps(fit.layout, np.ones(len(fit.steps), bool), fit.steps)


def _grouped(
    fit: Calibration, responses: Responses, groups: Any
) -> tuple[Ints | None, pd.Index, Cells]:
    """Each row's group, the groups' labels, and the cells of the persons who have weight."""
    number, labels = (
        (None, EVERYONE) if groups is None else read_groups(groups, responses, "groups")
    )
    cells = score(fit.layout, responses, number).cells
    cells = cells.take(cells.persons > 0)
    require_spread(fit.layout, cells, labels)
    return number, labels, cells


def held_likelihood(
    fit: Calibration, responses: Responses, groups: Any, regressors: tuple
) -> RegressionLikelihood:
    """The likelihood of the population alone, person by person."""
    refuse_counts(fit, "A regression or a survey")
    number, labels, _ = _grouped(fit, responses, groups)
    return RegressionLikelihood(_held(fit), responses, number, labels, regressors, NODES)


def _by_cell(
    fit: Calibration, cells: Cells, labels: pd.Index, grouping: Any, run: Run, counts_persons: bool
) -> tuple[Population, Floats]:
    """The population as if the items were known, and its derivatives by their steps."""
    layout, held = fit.layout, _held(fit)
    likelihood = MarginalLikelihood(held, np.zeros(len(layout.item)), cells, len(labels), NODES)
    _, solution = MML().maximize(likelihood, run)
    _require_convergence(solution)
    if counts_persons:
        run.notes.extend(notes_on_shape(likelihood, solution.parameters, cells, labels))
    population = with_population(solution, held, labels, grouping, run.notes).population
    assert population is not None
    if not fit.parameters.has_cov or population.cov is None:
        return population, np.empty(0)
    point = likelihood.evaluate(np.append(population.means, population.sds))
    among, across = likelihood.population_information(point)
    return population, -linalg.solve(among, layout.to_steps(across).T)


def _by_person(
    likelihood: RegressionLikelihood, grouping: Any, run: Run
) -> tuple[Population, Floats]:
    """As `_by_cell`, for regressors or a survey."""
    point, solution = solve_by_person(likelihood, MML(), grouping, run)
    _require_convergence(solution)
    assert solution.population is not None
    if solution.population.cov is None:
        return solution.population, np.empty(0)
    among, across, _ = likelihood.second_derivatives(point.parameters, items=False)
    follows = -np.linalg.solve(among, likelihood.layout.to_steps(across).T)
    return solution.population, likelihood.population(point.parameters, grouping)[1] @ follows


def _require_convergence(solution: Solution) -> None:
    if not solution.converged:
        raise EstimabilityError("The scores do not determine a mean and an SD. Add persons.")


def population_of(fit: Calibration) -> pd.DataFrame:
    """The fit's populations, or else the one of the persons whom it was calibrated on."""
    if (table := fit.population) is not None:
        return table
    if fit.provenance.prior is not None:
        return pd.DataFrame([fit.provenance.prior], EVERYONE, ["mean", "sd"])
    if fit.responses is None:
        raise OplmError(
            "This fit holds neither a population nor its responses. Give its mean and SD with ",
            Option("prior"),
            ", or estimate one with ",
            Wording("fit_population(fit, data)", "`oplm fit --method mml`"),
            ".",
        )
    if fit not in _OWN_POPULATIONS:
        without_cov = replace(fit, parameters=fit.parameters.without_cov())
        _OWN_POPULATIONS[fit] = fit_population(without_cov).population
    return _OWN_POPULATIONS[fit]


def without_responses(fit: Calibration) -> Calibration:
    """Replaces a fit's responses by the persons' mean and SD, where those can be estimated."""
    prior = fit.provenance.prior
    if fit.population is None and fit.responses is not None and not fit.provenance.paired:
        with suppress(EstimabilityError):
            mean, sd = population_of(fit)[["mean", "sd"]].iloc[0]
            prior = float(mean), float(sd)
    return replace(fit, responses=None, provenance=replace(fit.provenance, prior=prior))


def priors(
    fit: Calibration, responses: Responses | None, groups: Any, prior: Any
) -> tuple[Ints | None, Floats]:
    """Each person's population, if there are several, and a row of mean and SD for each.

    Under a regression, the persons who share a group and a predicted mean are a population.
    """
    if prior is not None:
        if (moments := _read_prior(prior))[0, 0] > reach(fit.layout, fit.steps).min():
            raise DataError("The mean of this prior is far above all counts of the fit. Lower it.")
        return None, moments
    regression = fit.distribution.regression if fit.distribution else None
    if regression is None:
        return _group_priors(fit, responses, groups)
    if responses is None:
        raise OplmError(
            "Under a regression each person has a prior of their own, so a score alone has no "
            "posterior. Give a mean and an SD with ",
            Option("prior"),
            ", or measure the persons with abilities.",
        )
    number, moments = _group_priors(fit, responses, groups)
    own = moments[np.zeros(len(responses), np.int64) if number is None else number]
    own[:, 0] += design_matrix(regression.variables, responses) @ regression.slopes
    number, distinct = pd.factorize(own[:, 0] + 1j * own[:, 1])
    return number, np.column_stack([distinct.real, distinct.imag])


def _group_priors(
    fit: Calibration, responses: Responses | None, groups: Any
) -> tuple[Ints | None, Floats]:
    table = population_of(fit)
    moments = table[["mean", "sd"]].to_numpy()
    if groups is None and len(table) == 1:
        return None, moments
    if groups is not None and not pd.api.types.is_list_like(groups) and groups in table.index:
        return None, moments[[table.index.get_loc(groups)]]
    grouping = fit.distribution and fit.distribution.grouping
    by_name = grouping is not None and not pd.api.types.is_list_like(grouping)
    if (
        groups is None
        and responses is not None
        and (grouping in responses.persons if by_name else responses is fit.responses)
    ):
        groups = grouping
    if groups is None or responses is None:
        # Persons who are scored on the command line have their group in a column of the file.
        where = "with --groups" if responses is None else f"in a column {grouping}"
        raise DataError(
            f"The fit has a population for each of {choices(table.index)}. Say which one applies ",
            Wording("with groups=", where if by_name or responses is None else "in Python"),
            ", or give a mean and an SD with ",
            Option("prior"),
            ".",
        )
    number, labels = read_groups(groups, responses, "groups")
    if ((known := table.index.get_indexer(labels)) < 0).any():
        raise DataError(
            f"The fit has no population for {named('group', labels[known < 0])}, only for "
            f"{choices(table.index)}. Estimate them with ",
            Wording("fit_population(fit, data, groups=...)", "`oplm fit --method mml --groups`"),
            ".",
        )
    return known[number], moments


def _read_prior(prior: Any) -> Floats:
    try:
        mean, sd = map(float, prior)
    except (TypeError, ValueError):
        mean = sd = np.nan
    if not (abs(mean) <= 100 and 0 < sd <= 100):
        raise DataError(f"prior must be (mean, sd), both within 100 and sd above 0; got {prior!r}.")
    return np.array([[mean, sd]])
