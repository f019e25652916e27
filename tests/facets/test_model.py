"""The many-facet model: both ways to solve it, anchors, linking, new ratings and saving."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import oplm
from oplm import DataError, EstimabilityError, OplmError
from oplm.estimation.effects.covariance import Projected
from oplm.persons import large_banks

from ..cases import assert_loads_whole, has_note
from .cases import PTAM4, by_effects, draw_ratings, measures, ptam4, rated


def untidy(persons=120):
    frame, _ = draw_ratings(persons, 6, each=3, categories=5, seed=1)
    rng = np.random.default_rng(1)
    frame = frame.assign(
        task=rng.choice(["essay", "talk"], len(frame)),
        w=frame["person"] % 3,
        sex=frame["person"] % 2,
    )
    frame[["c1", "c2", "c3"]] = (frame[["c1", "c2", "c3"]] + 1).mask(
        rng.random((len(frame), 3)) < 0.05
    )
    return rated(frame, ["rater", "task"], weights="w")


def anchors(*rows):
    return pd.DataFrame(rows, columns=["facet", "element", "measure"])


MODELS = [
    oplm.Facets(),
    oplm.Facets("rater", {"c1": 1, "c2": 2, "c3": 2}),
    oplm.Facets(
        "item", anchors=anchors(("rater", 1, 0.4), ("rater", "2", 0), ("step", "c1:3", -0.2))
    ),
]


@pytest.mark.parametrize("method", [oplm.CML(), oplm.MML(groups="sex")], ids=["cml", "mml"])
@pytest.mark.parametrize("model", MODELS, ids=["shared", "by rater", "anchored"])
def test_the_sparse_information_gives_the_fit_of_the_dense_one(model, method, tmp_path):
    dense, sparse = oplm.calibrate(untidy(), model, method), by_effects(untidy(), model, method)
    assert isinstance(sparse.parameters.estimates.cov, Projected)
    assert not isinstance(dense.parameters.estimates.cov, Projected)
    assert (sparse.loglik, sparse.n_parameters) == pytest.approx(
        (dense.loglik, dense.n_parameters), abs=1e-8
    )
    dense, sparse = (oplm.with_origin(fit, "first-item") for fit in (dense, sparse))
    for name in ("thresholds", "items", "effects", "cov", *["population"] * method.is_marginal):
        assert_frame_equal(getattr(sparse, name), getattr(dense, name), atol=1e-7, rtol=0)
    loaded = assert_loads_whole(sparse, tmp_path)
    assert loaded.model == model
    assert pickle.loads(pickle.dumps(sparse)).thresholds.equals(sparse.thresholds)


@pytest.mark.parametrize("method", [oplm.JML(), oplm.JML("wright"), oplm.CML()], ids=repr)
def test_the_model_is_linear_in_its_effects(method):
    fit = oplm.calibrate(responses := untidy(), "facets", method)
    rows = responses.facets.loc[fit.thresholds["item"]].assign(
        step=fit.thresholds["category"].to_numpy()
    )
    design = pd.get_dummies(rows.astype(str), drop_first=True)
    design.index = pd.MultiIndex.from_frame(fit.thresholds[["item", "category"]])
    linear = oplm.calibrate(responses, oplm.Linear(design), method)
    assert (fit.loglik, fit.n_parameters) == pytest.approx((linear.loglik, linear.n_parameters))
    one, other = (oplm.with_origin(own, "mean-threshold").thresholds for own in (fit, linear))
    assert_frame_equal(one, other, atol=1e-7, rtol=0)
    assert_allclose(
        oplm.facet_table(fit, persons=False)["measure"].groupby(level=0).sum(), 0, atol=1e-10
    )


@pytest.mark.parametrize("ring", [False, True])
def test_many_raters_get_the_errors_of_a_dense_inverse(ring):
    frame, severity = draw_ratings(2800, 700, each=3, criteria=2, seed=2, ring=ring)
    fit = oplm.calibrate(rated(frame), "facets")
    cov, raters = fit.parameters.estimates.cov, fit.effects[:700]
    inverse = np.linalg.inv(cov.information.toarray())[:699, :699]
    assert_allclose(
        raters["se"][:699] ** 2,
        inverse.diagonal() - 2 * inverse.sum(axis=1) / 700 + inverse.sum() / 700**2,
    )
    assert np.std(np.diff(raters["estimate"] - severity)) < 0.8


def test_the_form_and_order_of_the_rows_change_nothing():
    long = (
        pd.read_csv(PTAM4)
        .melt(["idstud", "rater"], var_name="criterion")
        .sample(frac=1, random_state=0)
    )
    responses = oplm.Responses.from_ratings(
        long, "idstud", "rater", item="criterion", response="value"
    )
    table = oplm.facet_table(oplm.calibrate(responses, oplm.Facets("criterion")))
    wanted = oplm.facet_table(ptam4())
    assert_frame_equal(table.loc[wanted.index], wanted, atol=1e-7)


def test_only_combinations_that_occur_are_items():
    frame = pd.DataFrame(
        {"person": [1, 1, 2], "rater": [*"abb"], "c1": [0, 1, 1], "c2": [1, None, None]}
    )
    responses = rated(frame)
    assert responses.facets.to_numpy().tolist() == [["a", "c1"], ["a", "c2"], ["b", "c1"]]
    assert responses.columns["role"].tolist() == ["person", "facet", "item", "item"]


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (
            lambda f: pd.concat([f, f[:1]]),
            {},
            "Person 0 is rated more than once under rater 0 and criterion c1",
        ),
        (
            lambda f: f.assign(rater=f["rater"].mask(f.index == 3)),
            {},
            "'rater' is blank in 1 row, first in row 3",
        ),
        (lambda f: f.assign(w=f.index), {"weights": "w"}, "Person 0 has different weights"),
        (lambda f: f.assign(c1=f["c1"].mask(f.index == 5, 99)), {}, "99 in row 5.*missing=99"),
        (lambda f: f.rename(columns={"rater": "judge"}), {}, "facets= names 'rater'"),
        (lambda f: f.assign(step=1), {"facets": ["step"]}, "cannot be called 'step'"),
    ],
)
def test_faulty_ratings_are_named(change, options, words):
    with pytest.raises(DataError, match=words):
        rated(change(draw_ratings(30, 4)[0]), **options)


def test_the_reader_proposes_facets_and_the_model_asks_for_them():
    plain = oplm.read(PTAM4)
    assert has_note(plain, "person='idstud', facets=['rater']")
    with pytest.raises(DataError, match="from_ratings"):
        oplm.calibrate(plain, "facets")
    with pytest.raises(DataError, match="chunks"):
        oplm.calibrate([ptam4().responses], "facets")


def test_a_reversed_criterion_is_named_and_not_its_combinations():
    frame, _ = draw_ratings(300, 5, criteria=5)
    assert has_note(
        oplm.calibrate(rated(frame.assign(c2=3 - frame["c2"])), "facets"), "reverse=['c2']"
    )


@pytest.mark.parametrize("method", ["cml", "mml", "jml"])
def test_a_rater_who_gives_only_top_marks_is_set_aside(method):
    frame, _ = draw_ratings(100, 5, each=3)
    extra = pd.DataFrame({"person": [0, 1], "rater": 9, "c1": 3, "c2": 3, "c3": 3})
    fit = oplm.calibrate(rated(pd.concat([frame, extra])), "facets", method)
    assert has_note(fit, "Rater 9 is set aside")
    assert measures(fit, column="status")[9] == "extreme"
    assert_allclose(
        measures(fit)[:5], measures(oplm.calibrate(rated(frame), "facets", method)), atol=1e-7
    )


def test_a_rater_with_one_rating_counts():
    frame, _ = draw_ratings(100, 5)
    extra = pd.DataFrame({"person": [0], "rater": 9, "c1": 1, "c2": 2, "c3": 1})
    assert np.isfinite(
        measures(oplm.calibrate(rated(pd.concat([frame, extra])), "facets"), column="se")[9]
    )


def two_sites():
    one, other = (draw_ratings(80, 3, seed=seed)[0] for seed in (1, 2))
    return pd.concat(
        [one, other.assign(person=other["person"] + 80, rater=other["rater"] + 3)],
        ignore_index=True,
    )


@pytest.mark.parametrize("solve", [oplm.calibrate, by_effects])
def test_subsets_are_named_and_linked_by_anchors_or_mml(solve):
    responses = rated(two_sites())
    with pytest.raises(
        EstimabilityError, match=r"(?s)rater 0, 1 and 2\n  rater 3, 4 and 5.*anchor.*'mml'"
    ):
        solve(responses, "facets")
    with pytest.raises(EstimabilityError, match="on the anchored scale"):
        solve(responses, "facets", anchors=anchors(("rater", 0, 0.0)))
    linked = solve(responses, "facets", anchors=anchors(("rater", 0, 0.0), ("rater", 3, 0.5)))
    assert measures(linked)[[0, 3]].tolist() == [0, 0.5]
    assert has_note(solve(responses, "facets", "mml"), "No person links the 2 subsets")
    with pytest.raises(EstimabilityError, match="no group has ratings from two"):
        solve(responses, "facets", oplm.MML(groups=np.arange(160) // 80))


def test_confounded_facets_are_named():
    frame, _ = draw_ratings(200, 4)
    with pytest.raises(EstimabilityError, match="rater is confounded with the persons"):
        oplm.calibrate(rated(frame[::2]), "facets")
    with pytest.raises(
        EstimabilityError, match=r"(?s)rater and task are confounded.*rater 0 and 1, and task 0"
    ):
        oplm.calibrate(
            rated(frame.assign(task=frame["rater"] // 2), ["rater", "task"]), "facets", "mml"
        )
    # Everyone meets rater k on one task and rater k + 1 on the next, so a trend could be either's.
    ladder = frame.assign(rater=frame.index % 2 + frame["person"] % 3, task=frame.index % 2)
    with pytest.raises(EstimabilityError, match="can change together"):
        oplm.calibrate(rated(ladder, ["rater", "task"]), "facets")


def test_a_rater_who_is_always_below_the_top_marks_of_others_is_named():
    frame, _ = draw_ratings(100, 4, criteria=1)
    extra = pd.DataFrame({"person": 500, "rater": [0, 9], "c1": [3, 2]})
    with pytest.raises(EstimabilityError, match=r"(?s)orders the same way.*rater 9"):
        oplm.calibrate(rated(pd.concat([frame, extra])), "facets")


def test_an_infinite_step_is_named_by_the_sparse_route():
    # A score of 2 is always made of two ones, and never of a 0 and a 2.
    rows = [(0, 1), (1, 0), (1, 1), (1, 2), (2, 1)] * 3
    frame = pd.DataFrame(
        {"person": np.repeat(range(15), 2), "rater": [0, 1] * 15, "c1": np.ravel(rows)}
    )
    with pytest.raises(EstimabilityError, match="no finite estimate of step 1 and step 2"):
        by_effects(rated(frame), "facets")


def test_a_fit_anchors_its_elements_and_steps():
    fit, frame = ptam4(), pd.read_csv(PTAM4)
    same = oplm.calibrate(fit.responses, fit.model, anchors=fit)
    assert (same.loglik, same.n_parameters) == pytest.approx((fit.loglik, 0))
    assert measures(same, column="displacement").abs().max() < 1e-7
    frame["rater"] = frame["rater"].replace(803, 999)
    for solve in (oplm.calibrate, by_effects):
        later = solve(oplm.Responses.from_ratings(frame, "idstud", "rater"), fit.model, anchors=fit)
        assert measures(later)[999] == pytest.approx(measures(fit)[803])
        assert later.n_parameters == 1
    moved = (
        oplm.facet_table(fit)
        .loc[["rater"]]
        .assign(measure=lambda t: t["measure"] + 0.3 * (np.arange(10) == 0))
    )
    assert (
        -0.35
        < measures(oplm.calibrate(fit.responses, fit.model, anchors=moved), column="displacement")[
            802
        ]
        < -0.25
    )
    with pytest.raises(DataError, match="anchors elements"):
        oplm.calibrate(fit.responses, "facets", anchors=fit.thresholds)
    with pytest.raises(DataError, match="does not suit this model"):
        oplm.calibrate(fit.responses, "facets", anchors=fit)


def test_new_combinations_of_known_elements_are_scored(tmp_path):
    frame, _ = draw_ratings(150, 4)
    frame["c3"] = frame["c3"].mask(frame["rater"] == 0)
    oplm.save(fit := oplm.calibrate(rated(frame), "facets"), tmp_path / "fit.json")
    new = pd.DataFrame({"person": ["ann", "ann"], "rater": ["0", "2"], "c3": [1, 2]})
    effects = fit.effects["estimate"]
    thresholds = (
        effects[["rater: 0", "rater: 2"]].to_numpy()[:, None]
        + effects["item: c3"]
        + effects.to_numpy()[-3:]
    )
    for own in (fit, oplm.load(tmp_path / "fit.json")):
        for data in (new, rated(new)):
            theta = oplm.abilities(own, data, "ml").loc["ann", "theta"]
            weights = np.exp(np.pad(np.cumsum(theta - thresholds, axis=1), ((0, 0), (1, 0))))
            assert (weights @ np.arange(4) / weights.sum(axis=1)).sum() == pytest.approx(3)
        assert np.isfinite(oplm.plausible_values(own, new, seed=1)).all().all()
        assert oplm.facet_table(own, new).loc[("person", "ann"), "observed_average"] == 1.5
        with pytest.raises(DataError, match="no measure for rater 77"):
            oplm.abilities(own, new.assign(rater=[0, 77]))
    with pytest.raises(OplmError, match="no thresholds for them"):
        oplm.fit_population(fit, new)


def test_a_loaded_fit_keeps_its_measures_and_fair_averages(tmp_path):
    fit, columns = ptam4(), ["measure", "se", "n", "fair_average", "status"]
    loaded = assert_loads_whole(fit, tmp_path)
    wanted = oplm.facet_table(fit, persons=False)[columns]
    for own in (
        loaded,
        oplm.with_origin(loaded, "first-item"),
        oplm.with_origin(fit, "first-item"),
    ):
        assert_frame_equal(oplm.facet_table(own, persons=False)[columns], wanted)
    assert_frame_equal(oplm.facet_table(loaded, pd.read_csv(PTAM4)), oplm.facet_table(fit))


def test_posteriors_in_batches_are_those_of_one_grid(monkeypatch):
    fit = oplm.calibrate(rated(draw_ratings(400, 45, criteria=1)[0]), "facets", "cml")
    wanted = oplm.fit_population(fit)
    eap = oplm.abilities(wanted, method="eap")
    monkeypatch.setattr(large_banks, "MANY_CATEGORIES", 0)
    monkeypatch.setattr(large_banks, "ANSWERS_AT_ONCE", 200)
    found = oplm.fit_population(replace(fit))
    assert found.distribution.with_items.tolist() != wanted.distribution.with_items.tolist()
    assert_frame_equal(found.population, wanted.population, atol=1e-7)
    assert_frame_equal(oplm.abilities(found, method="eap"), eap, atol=1e-7)
