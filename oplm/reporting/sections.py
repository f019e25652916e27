"""The sections between the item table and the panels.

A section is a function of the `Flags`, from which ``.found.fit`` is the fit, with a line in
`SECTIONS`. It yields its parts: sentences, DataFrames, matplotlib axes or figures, and `Heading`s.
A section that yields nothing is left out. If it raises an `OplmError`, the page shows the parts so
far and then the reason.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from typing import Any

import numpy as np

from ..diagnostics.residual_pca import residual_pca
from ..errors import OplmError
from ..estimation.access import responses_for
from ..models.facets import Facets
from ..persons.abilities import score_table
from ..persons.versions import by_group
from ..persons.wright import wright_bins
from ..phrases import counted, listing
from ..responses.forms import forms_of
from .flags import Flags
from .parts import Heading, SideBySide
from .pictures import design, information_curves, wright_map
from .raters import raters

SCORES_PER_TABLE = 40
MOST_SCORES = MOST_EFFECTS = 600
MOST_IN_DIF_PLOT = 30
# The components are shown where their simulated cut-off takes a fraction of a second.
PCA_DRAWS = 39
PCA_SIZES = (40, 100_000), (250, 10_000)  # the most items and answers for which that is quick


def parameters(flags: Flags) -> Iterator[Any]:
    fit = flags.found.fit
    if fit.effects is not None and not flags.found.by_item:
        assert isinstance(fit.model, Facets)
        measures = sum(int((own >= 0).sum()) for own in fit.model.effects(fit.layout).places)
        if len(steps := fit.effects.iloc[measures:]):
            yield from (Heading("Steps"), steps.head(MOST_EFFECTS))
    elif fit.effects is not None:
        yield from (Heading("Effects"), fit.effects.head(MOST_EFFECTS))
        if len(fit.effects) > MOST_EFFECTS:
            yield f"These are the first {MOST_EFFECTS} of the {len(fit.effects):,} in fit.effects."
    if fit.population is not None and fit.regression is not None:
        yield from (Heading("Regression"), fit.regression)
        yield fit.population[["sd", "sd_se"]].add_prefix("residual_")
    elif fit.population is not None:
        yield from (Heading("Population"), fit.population)
    if fit.displacement is not None:
        yield from (Heading("Anchors"), fit.displacement)


def maps(flags: Flags) -> Iterator[Any]:
    fit = flags.found.fit
    if not flags.found.by_item or fit.provenance.paired:
        return
    yield wright_map(bins := wright_bins(fit))
    if bins.names and len(fit.steps) > len(fit.layout.fitted_names):
        yield "A name such as q1.2 stands for the threshold of item q1 into its category 2."
    if len((forms := forms_of(responses_for(fit))).labels) > 1:
        yield from (Heading("Booklets"), design(forms, responses_for(fit)))


def dependence(flags: Flags) -> Iterator[Any]:
    found, fit = flags.found, flags.found.fit
    if not found.by_item or fit.provenance.paired:
        return
    if "dependence" in found.reasons:
        raise OplmError(found.reasons["dependence"])
    if flags.pairs.empty:
        yield "No pair of items has more in common than the ability, beyond chance."
    else:
        yield "These pairs have more in common than the ability, by Q3 and by partial gamma."
        yield flags.pairs[["item", "other", "q3", "gamma", "z"]]
    items, answers = len(fit.layout.fitted_names), fit.parameters.answered.sum()
    if not any(items <= most[0] and answers <= most[1] for most in PCA_SIZES):
        yield "oplm.residual_pca(fit) and oplm diagnose residual-pca look for a second dimension."
        return
    pca = residual_pca(fit, draws=PCA_DRAWS)
    first, loadings = pca.eigenvalues.iloc[0], pca.loadings["PC1"].dropna().sort_values()
    yield (
        f"The first component of the residuals has the eigenvalue {first:.2f}. The cut-off at 5% "
        f"is {pca.cutoff:.2f}, by {counted(pca.draws, 'simulated sample')}."
    )
    if first > pca.cutoff:
        high, low = loadings[loadings > 0][::-1], loadings[loadings < 0]
        yield f"It sets {listing(high.index, 4)} against {listing(low.index, 4) or 'none'}."


def differences(flags: Flags) -> Iterator[Any]:
    if (table := flags.found.dif) is None:
        raise OplmError(flags.found.reasons["dif"])
    yield (
        f"These are {table.attrs['test'].capitalize()} tests of each item against the mean "
        f"location of all others, with Holm's adjustment. {' '.join(table.attrs['notes'])}"
    )
    effects = table.dropna(subset="effect")
    if len(effects) > MOST_IN_DIF_PLOT:
        yield f"The plot has the {MOST_IN_DIF_PLOT} items with the lowest p."
        effects = effects[effects["p"].rank(method="first") <= MOST_IN_DIF_PLOT]
    if len(effects):
        yield import_module("oplm.plot").dif(effects)
    yield table.drop(columns=["anchor", *["note"] * (table["note"] == "").all().item()])


def scores(flags: Flags) -> Iterator[Any]:
    found = flags.found
    if not found.by_item or found.fit.provenance.paired:
        return
    yield "Theta is Warm's estimate, in logits. oplm.score_table gives it for any set of items."
    for name, items in found.booklets().items():
        table = score_table(found.fit, items, scale=found.scale)
        yield Heading(f"{name} ({counted(len(items), 'item')})")
        if len(table) > MOST_SCORES:
            yield f"The table has {MOST_SCORES} of the {len(table):,} scores."
            table = table.iloc[np.linspace(0, len(table) - 1, MOST_SCORES).round().astype(int)]
        parts = np.array_split(np.arange(len(table)), -(-len(table) // SCORES_PER_TABLE))
        yield SideBySide(table.iloc[part] for part in parts)


def precision(flags: Flags) -> Iterator[Any]:
    found, layout = flags.found, flags.found.fit.layout
    if found.fit.provenance.paired:
        return
    if found.by_item:
        booklet, items = next(iter(found.booklets().items()))
        group, own = next(iter(by_group(layout, layout.fitted_names.get_indexer(items)).items()))
        yield Heading(f"Information of {booklet.lower()}{f', for {group}' if group else ''}")
        yield SideBySide(information_curves(found.fit, own))
    yield found.reliability.rename_axis("coefficient").to_frame()


SECTIONS: list[tuple[str, Callable[[Flags], Iterable[Any]]]] = [
    ("Raters", raters),
    ("Parameters", parameters),
    ("Persons and items", maps),
    ("Dependence", dependence),
    ("Differential item functioning", differences),
    ("From score to measure", scores),
    ("Reliability", precision),
]
