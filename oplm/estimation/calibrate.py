"""The way from data to a calibration."""

from __future__ import annotations

import warnings
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..counts.totals import Totals
from ..errors import ConvergenceWarning
from ..factored import Factored
from ..matrices import mirror_lower
from ..messages import MAX_ITER, Message, Option
from ..models.base import Model
from ..models.constraint import constrain
from ..models.registry import as_model
from ..optimize.run import Run
from ..phrases import counted
from ..progress import Progress
from ..responses.multistage import Multistage
from ..responses.responses import Responses
from ..responses.routed import routing_of
from ..responses.survey import Survey
from ..screening.limits import require_room_for_information
from ..screening.problem import Problem, build_problem
from ..threads import limited_to
from .calibration import Calibration
from .estimates import Estimates
from .extension import long_enough
from .item_parameters import ItemParameters
from .kinds import prepared, solver_for
from .method import Method, Solution
from .origin import ORIGINS, origin_weights
from .provenance import MethodResults, Provenance
from .registry import as_method
from .sources import source_of, with_named_regressors


def calibrate(
    data: Any,
    model: Model | str = "pcm",
    method: Method | str = "cml",
    *,
    anchors: pd.DataFrame | Calibration | None = None,
    se: bool = True,
    threads: int | None = None,
    progress: bool | None = None,
    routing: Multistage | None = None,
    survey: Survey | None = None,
) -> Calibration:
    """Estimate the item parameters.

    Parameters
    ----------
    data : Responses, DataFrame or 2-D array
        A row per person and a column per item; NaN or NA where an item was not answered. For CML,
        MML and JML also an iterable of such chunks, as from `read_chunks`, or a Dask DataFrame;
        then only the tallies are kept.
    model : str or model
        ``"pcm"``, ``"rasch"``, ``"rsm"`` or ``"facets"``, or an object such as
        ``OPLM(discriminations)``.
    method : str or method
        A name such as ``"cml"``, or an object with options such as ``CML(algorithm="newton")``.
    anchors : DataFrame or Calibration, optional
        Thresholds to hold fixed, in the columns ``item, category, threshold``. They set the
        origin, which otherwise is where the mean of all thresholds is 0. `Facets` anchors elements.
    se : bool
        Whether to compute standard errors and the covariance.
    threads : int, optional
        The most to use, for BLAS too; by default all cores. The result does not depend on it,
        except in the last bits of a fit with 1,500 thresholds or more.
    progress : bool, optional
        By default, shown for a long fit when standard error is a terminal.
    routing : Multistage, optional
        The rules of a multistage test. CML conditions on them, and MML keeps them for the tests.
    survey : Survey, optional
        Says that the persons are a survey sample, and gives the standard errors of its design.

    Returns
    -------
    Calibration

    Raises
    ------
    DataError
        If the data or the model cannot be read as given.
    EstimabilityError
        If the data do not determine the parameters.

    Warns
    -----
    ConvergenceWarning
        If the fit stopped short; it then has ``converged=False``.

    Examples
    --------
    Of those who solved one of two items, three solved the first and one the second:

    >>> fit = calibrate([[1, 0], [1, 0], [1, 0], [0, 1], [1, 1]])
    >>> fit.thresholds["threshold"].round(4).tolist()
    [-0.5493, 0.5493]
    """
    model, method = as_model(model), as_method(method)
    with closing(Progress(progress, type(method).__name__)) as shown, limited_to(threads):
        run = Run(se, shown)
        source = source_of(data, model, method, run, routing, survey)
        fit = fit_with_notes(source, model, method, anchors, run)
    if not fit.converged:
        warnings.warn(fit.notes[-1], ConvergenceWarning, stacklevel=2)
    return fit


def fit_with_notes(
    source: Responses | Totals,
    model: Model,
    method: Method,
    anchors: Any,
    run: Run,
    trial: bool = False,
) -> Calibration:
    """The work of `calibrate`, for callers who want the notes even when it raises.

    A `trial` meets the limits on standard errors, but does not compute them.
    """
    method = with_named_regressors(method)
    whole_run, earlier_notes = run, len(run.notes)
    source, model, table = prepared(source, model, method, anchors, run.notes)
    problem = build_problem(
        source, model, table, method.screening, method.grouping, run.notes, method.is_marginal
    )
    solve = solver_for(problem, method, run.notes)
    if not solve and run.se and problem.constraint.size and method.needs_full_covariance(problem):
        require_room_for_information(problem.layout, Option("se", False))
    run = replace(run, se=run.se and not trial)
    solve = solve or partial(method.solve, problem)
    solution = solve(replace(run, se=run.se and method.has_standard_errors))
    if not method.has_standard_errors:
        run.notes.append(
            f"{type(method).__name__} has no likelihood and no valid standard errors, so these are "
            "NaN. CML and MML have both."
        )
    if not solution.converged:
        gradient = f" with a gradient of {solution.history[-1][2]:.1e}" if solution.history else ""
        iterations = counted(len(solution.history), "iteration")
        run.notes.append(
            Message(
                f"The fit did not converge: it stopped after {iterations}{gradient}, above ",
                Option("tol", float(method.tol)),
                ". These are not the estimates, and they have no standard errors. Raise ",
                MAX_ITER,
                " or ",
                Option("tol"),
                ", or use a faster algorithm.",
            )
        )
    fit = _assemble(problem, method, solution, run)
    if fit.converged and fit.responses is not None and fit.layout.open_ended.any():
        # Only the estimates show whether the scales of the counts were cut far enough out.
        longer, source = long_enough(fit, fit.responses)
        if longer is not fit:
            del run.notes[earlier_notes:]
            return fit_with_notes(source, model, method, table, whole_run, trial)
    return fit


def _assemble(problem: Problem, method: Method, solution: Solution, run: Run) -> Calibration:
    """Makes the result, and moves it to the mean threshold if its origin is arbitrary."""
    layout, constraint = problem.layout, problem.constraint
    answered = problem.complete.weight.sum(axis=1)
    source = problem.source
    responses = source if isinstance(source, Responses) else None
    weighted = not np.array_equal(problem.complete.weight, problem.complete.persons)
    routing = None if responses is None else routing_of(responses)
    survey = None if responses is None else responses.survey
    variables = source.variables if isinstance(source, Totals) else tuple(source.persons.columns)
    free_origin = constraint.shift is not None
    fit = Calibration(
        model=problem.model,
        method=method,
        responses=responses,
        loglik=solution.loglik,
        n_parameters=len(solution.parameters)
        + int(solution.extra_parameters)
        - bool(free_origin and layout.gap.any()),
        n_persons=solution.persons or float(problem.cells.weight.sum()),
        converged=bool(solution.converged),
        origin=(problem.design and problem.design.origin)
        or ("set by the anchors" if len(problem.anchored_steps) else "set by the design"),
        notes=tuple(run.notes),
        parameters=ItemParameters(
            layout=layout,
            estimates=_estimates(problem, solution, run.se),
            answered=answered if weighted else answered.astype(np.int64),
            status=problem.status(),
            anchored=problem.anchored_steps,
            effect_names=constraint.names,
            constraint=constraint,
        ),
        distribution=solution.population,
        provenance=Provenance(
            history=solution.history,
            full_likelihood=solution.full_likelihood and survey is None,
            variables=variables,
            routing=routing,
            constant=() if routing is None else tuple(problem.sole_category.tolist()),
            paired=responses is not None and responses.paired,
            survey_df=None if survey is None else survey.df,
        ),
        method_results=MethodResults(
            displacement=solution.displacement,
            score_parameters=solution.score_parameters,
            abilities=solution.abilities,
            extreme_items=solution.extreme_items,
            diagonal_item_se=solution.diagonal_item_se if run.se else None,
        ),
    )
    if not free_origin:
        return fit
    weights = origin_weights(layout, "mean-threshold")
    return fit.on_origin(weights, ORIGINS["mean-threshold"], overwrite=True)


def _estimates(problem: Problem, solution: Solution, se: bool) -> Estimates:
    """The steps and effects that the solution's parameters stand for, with their covariance."""
    layout, constraint = problem.layout, problem.constraint
    values = constraint.values(solution.parameters)
    shift: Floats = np.zeros(len(values))
    if problem.design is not None:
        unanchored = constrain(layout, problem.design, None, [])
        if unanchored.shift is not None:
            shift = unanchored.expand(unanchored.shift)
    shift[: len(layout.upper)] = layout.gap > 0
    cov = solution.cov if se else None
    follows_origin = solution.diagonal_item_se is None
    if isinstance(cov, Factored):
        cov = cov.through(constraint.basis, np.diff(layout.step_start))
    elif cov is not None:
        cov = constraint.expand(constraint.expand(cov).T)
        # The move to the usual origin makes the matrix exactly symmetric, where there is one.
        if constraint.shift is None or not follows_origin:
            mirror_lower(cov)
    return Estimates(values, cov, shift, follows_origin)
