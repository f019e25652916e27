"""A calibration as text and as HTML."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..models.facets import Facets
from ..phrases import counted
from ..tables import html_table, paragraph, printable, text_table

if TYPE_CHECKING:
    from .calibration import Calibration

MAX_ROWS = 80
MAX_NAMES = 12


def title(fit: Calibration) -> str:
    return f"{fit.model.title}, by {fit.method.title}"


def _item_list(names: pd.Index) -> str:
    """All names if they are few, and else those at either end."""
    shown = names if len(names) <= MAX_NAMES else [*names[:3], "...", *names[-2:]]
    return ", ".join(printable(str(name)) for name in shown)


def facts(fit: Calibration) -> list[tuple[str, str]]:
    fitted, count = int(fit.layout.fitted.sum()), len(fit.layout.names)
    data = counted(count, "item") + ("" if fitted == count else f" ({fitted:,} fitted)")
    if fit.responses is not None:
        booklets = int(np.count_nonzero(fit.responses.answers.booklets.lengths))
        persons = counted(len(fit.responses), "person")
        if (weights := fit.responses.weights) is not None:
            total = f"{weights.sum():,.1f}".removesuffix(".0")
            persons = f"{counted(len(weights), 'row')} with a weight of {total} in all"
        data = f"{persons}, {data}, {counted(booklets, 'booklet')}"
        if fit.provenance.paired:
            data = f"{counted(fit.responses.frequencies.sum(), 'comparison')}, {count:,} objects"
    rows = [("Data", data), ("Items", _item_list(fit.layout.names))]
    if isinstance(fit.model, Facets):
        known = fit.model.combinations(fit.layout.names)
        sizes = (f"{f} ({len(own):,})" for f, own in zip(known.facets, known.elements, strict=True))
        rows.append(("Facets", ", ".join(sizes)))
    parameters = counted(fit.n_parameters, "parameter")
    if np.isnan(fit.loglik):
        rows.append(("Log-likelihood", f"none for this method; {parameters}"))
    else:
        rows.append(("Log-likelihood", f"{fit.loglik:.6f}, {parameters}"))
    if not np.isnan(fit.aic):
        rows.append(("AIC, BIC", f"{fit.aic:.2f}, {fit.bic:.2f}"))
    outcome = "yes" if fit.converged else "NO, these are not the estimates; stopped"
    rows.append(("Converged", f"{outcome}, after {counted(fit.iterations, 'iteration')}"))
    return [*rows, ("Origin", fit.origin)]


def _tables(fit: Calibration) -> list[pd.DataFrame]:
    thresholds = fit.thresholds
    if thresholds["threshold"].notna().all():
        thresholds = thresholds.drop(columns="delta")
    if fit.method_results.displacement is not None:
        moves = pd.Series("", thresholds.index, object)
        moves[fit.parameters.anchored] = fit.method_results.displacement
        thresholds["displacement"] = moves
    # A count's later thresholds follow from its first, and those of ratings from the effects.
    shown = [] if isinstance(fit.model, Facets) else [thresholds[~fit.layout.later_counts]]
    population = fit.population
    if population is not None and fit.regression is not None:
        population = population[["sd", "sd_se"]].add_prefix("residual_")
    others = [table for table in (fit.effects, fit.regression, population) if table is not None]
    return [*shown, *(table.reset_index() for table in others)]


def heading(fit: Calibration) -> str:
    return "\n".join(
        [title(fit), *(paragraph(fact, f"  {name:<15} ") for name, fact in facts(fit))]
    )


def as_text(fit: Calibration, max_rows: int | None, notes: bool) -> str:
    parts = [heading(fit)]
    parts += [text_table(table, max_rows) for table in _tables(fit)]
    if notes and fit.notes:
        parts.append("\n".join(["Notes", *(paragraph(note, "- ") for note in fit.notes)]))
    return "\n\n".join(parts)


def as_html(fit: Calibration) -> str:
    lines = "".join(f"<br>{escape(name)}: {escape(fact)}" for name, fact in facts(fit))
    tables = "".join(html_table(table, MAX_ROWS) for table in _tables(fit))
    notes = "".join(f"<li>{escape(note)}</li>" for note in fit.notes)
    return f"<div><p><strong>{escape(title(fit))}</strong>{lines}</p>{tables}<ul>{notes}</ul></div>"
