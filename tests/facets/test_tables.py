"""Fit, bias, agreement and quasi-variances against enumeration and refits; plots and commands."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import oplm
from oplm import OplmError
from oplm.diagnostics.facets import fair

from .cases import PTAM4, draw_ratings, measures, ptam4, rated


def test_conditional_fit_and_agreement_equal_enumeration():
    frame, _ = draw_ratings(40, 3, criteria=2, categories=3, seed=3)
    fit = oplm.calibrate(rated(frame), oplm.Facets("item"))
    deltas = {name: np.append(0, own["delta"]) for name, own in fit.thresholds.groupby("item")}
    squares, variances, agree, same, pairs = np.zeros((5, 3))
    for _, own in frame.groupby("person"):
        given, raters = own[["c1", "c2"]].to_numpy().ravel(), own["rater"].to_numpy()
        names = [f"{criterion}:{rater}" for rater in raters for criterion in ("c1", "c2")]
        patterns = np.array(
            [p for p in itertools.product(range(3), repeat=4) if sum(p) == given.sum()]
        )
        chance = np.exp(
            -sum(deltas[name][column] for name, column in zip(names, patterns.T, strict=True))
        )
        chance /= chance.sum()
        mean = chance @ patterns
        squares[raters] += ((given - mean) ** 2).reshape(2, 2).sum(axis=1)
        variances[raters] += (chance @ (patterns - mean) ** 2).reshape(2, 2).sum(axis=1)
        agree[raters] += (chance @ (patterns[:, :2] == patterns[:, 2:])).sum()
        same[raters] += (given[:2] == given[2:]).sum()
        pairs[raters] += 2
    assert_allclose(measures(fit, column="infit"), squares / variances)
    table = oplm.rater_agreement(fit)
    assert_allclose(table, np.column_stack([pairs, same / pairs, agree / pairs]))
    assert table.attrs["comparisons"] == 80


def test_a_fair_average_is_the_expected_rating_at_the_means(monkeypatch):
    fit = ptam4()
    table, steps = oplm.facet_table(fit), fit.effects["estimate"].to_numpy()[-9:].reshape(3, 3)
    persons = table.loc["person"]
    mean = persons["measure"][persons["status"] == "ok"].mean()

    def expected(x):
        weights = np.exp(np.pad(np.cumsum(x - steps, axis=1), ((0, 0), (1, 0))))
        return weights @ np.arange(4) / weights.sum(axis=1)

    for key, wanted in {
        ("rater", 803): lambda own: expected(mean - own).mean(),
        ("item", "crit3"): lambda own: expected(mean - own)[1],
        ("person", 10010): lambda own: expected(own).mean(),
    }.items():
        assert table.loc[key, "fair_average"] == pytest.approx(wanted(table.loc[key, "measure"]))
    monkeypatch.setattr(fair, "MOST_EVALUATIONS", 0)
    assert_allclose(oplm.facet_table(fit)["fair_average"], table["fair_average"], atol=1e-6)


@pytest.mark.parametrize("method", ["cml", "mml"])
@pytest.mark.parametrize("other", ["item", "sex"])
def test_bias_is_close_to_a_refit_with_that_interaction(method, other):
    frame, _ = draw_ratings(400, 4, bias=0.3, seed=4)
    frame["sex"] = frame["person"] // 4 % 2
    fit = oplm.calibrate(rated(frame), "facets", method)
    row = oplm.facet_bias(fit, "rater", other).loc[0].loc["c1" if other == "item" else 1]
    responses = rated(frame, ["rater", "sex"])
    steps = pd.MultiIndex.from_product([responses.items, [1, 2, 3]])
    rows = (
        responses.facets.loc[steps.get_level_values(0)]
        .set_axis(steps)
        .assign(step=steps.get_level_values(1))
    )
    design = pd.get_dummies(rows.drop(columns="sex").astype(str), drop_first=True)
    design["bias"] = (rows["rater"] == 0) & (rows[other] == ("c1" if other == "item" else 1))
    larger = oplm.calibrate(responses, oplm.Linear(design), method)
    assert_allclose(row[["size", "se"]], larger.effects.loc["bias"], rtol=0.03)
    assert row["z"] ** 2 == pytest.approx(2 * (larger.loglik - fit.loglik), rel=0.03)


def test_bias_by_person_and_its_refusals():
    fit = ptam4()
    table = oplm.facet_bias(fit, "person", "rater")
    assert table.index.names == ["person", "rater"]
    assert np.isnan(table.loc[(10005, 802), "p"])  # This person has no other rater.
    assert table.loc[10010, "z"].sum() == pytest.approx(0, abs=1e-6)
    assert_allclose(
        oplm.facet_bias(ptam4("jml"), "rater", "item"), oplm.facet_bias(fit, "rater", "item")
    )
    for other, words in (("rater", "two different"), ("tsak", "not a facet")):
        with pytest.raises(OplmError, match=words):
            oplm.facet_bias(fit, "rater", other)


def test_quasi_variances_compare_any_two_raters():
    fit = ptam4()
    table = oplm.quasi_variances(fit, "rater")
    own = [f"crit2:{rater}" for rater in table.index]
    cov = fit.cov.xs(1, level=1).xs(1, level=1, axis=1).loc[own, own].to_numpy()
    one, other = np.triu_indices(10, 1)
    exact = np.sqrt(cov[one, one] + cov[other, other] - 2 * cov[one, other])
    errors = np.hypot(*(table["quasi_se"].to_numpy()[k] for k in (one, other))) / exact - 1
    assert_allclose(table.attrs["worst_simple_errors"], [errors.min(), errors.max()])
    assert np.abs(errors).max() < 0.02
    held = oplm.calibrate(fit.responses, fit.model, anchors=oplm.facet_table(fit)[:2])
    assert oplm.quasi_variances(held, "rater")["quasi_se"][:2].nunique() == 1


def test_poor_and_negative_quasi_variances_are_flagged():
    chain = pd.DataFrame(
        {"a": [*"wxy"], "b": [*"xyz"], "won": [500, 5, 500], "lost": [500, 5, 500]}
    )
    table = oplm.quasi_variances(oplm.calibrate(oplm.Responses.from_pairs(chain, *chain)))
    assert table.attrs["worst_errors"][0] < -0.5
    fit = oplm.calibrate([[1, 0, 0], [0, 1, 0], [0, 0, 1]])
    fit.parameters.estimates.cov[:] = [[1, -0.8, 0], [-0.8, 1, 0], [0, 0, 0]]
    with pytest.warns(UserWarning, match="of 2 is negative"):
        assert_allclose(oplm.quasi_variances(fit)["quasi_variance"], [1.8, 1.8, -0.8])


def test_plots_and_the_report_keep_labels_as_text(tmp_path):
    frame, _ = draw_ratings(150, 2, criteria=2, bias=2)
    frame["rater"] = frame["rater"].map(dict(enumerate(["<b>$x$", "_b"])))
    fit = oplm.calibrate(rated(frame), "facets")
    assert "<b>$x$" in [text.get_text() for text in oplm.plot.facet_map(fit).texts]
    ax = oplm.plot.facet_bias(fit, "rater", "item")
    assert "Adjusted p < 0.05" in [text.get_text() for text in ax.get_legend().get_texts()]
    page = oplm.report(fit, tmp_path / "report.html").read_text()
    assert "Measures of rater" in page
    assert "&lt;b&gt;$x$ on c1" in page
    assert "agree exactly" in page
    assert "<b>$x$" not in page


def test_every_command_takes_facets(run, tmp_path):
    data = PTAM4, "--person", "idstud", "--facets", "rater"
    status, out, _ = run("fit", *data, "--steps", "item", "--out", tmp_path, "--format", "json")
    assert (status, json.loads(out)["loglik"]) == (0, pytest.approx(ptam4().loglik))
    assert "facet" in run("check", *data)[1]
    assert "crit3" in run("suggest", *data)[1]
    anchored = json.loads(
        run("fit", *data, "--anchors", tmp_path / "facets.csv", "--format", "json")[1]
    )
    assert anchored["n_parameters"] == 2
    (new := tmp_path / "new.csv").write_text("idstud,judge,crit2\nann,802,1\nann,803,2\n")
    status, out, _ = run(
        "score", tmp_path / "fit.json", new, "--facets", "judge", "--format", "json"
    )
    assert (status, json.loads(out)[0]["observed_average"]) == (0, 1.5)
    new.write_text("idstud,rater,crit2\nann,1,1\n")
    status, _, errors = run("score", tmp_path / "fit.json", new)
    assert (status, "no measure for rater 1" in errors) == (2, True)
