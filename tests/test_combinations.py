"""Every model with every method, and all that can follow: each works or is refused in words."""

import itertools
import os
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import oplm

from .cases import METHODS, anchor_table, assert_loads_whole

NAMES = [f"item{i}" for i in range(1, 7)]
LOCATIONS = np.array([-0.6, -0.4, -0.1, 0.1, 0.4, 0.6])
STEPS = pd.MultiIndex.from_product([NAMES, [1, 2]], names=["item", "category"])
MODELS = {
    "Rasch": oplm.Rasch(),
    "PartialCredit": oplm.PartialCredit(),
    "OPLM": oplm.OPLM([1, 2, 1] * 2),
    "Nominal": oplm.Nominal([(0, 1, 2), (0, 1, 3)] * 3),
    "RatingScale": oplm.RatingScale(),
    "Components": oplm.Components(2),
    "Linear": oplm.Linear(
        pd.DataFrame({"level": LOCATIONS.repeat(2), "step": [-1, 1] * 6, "all": 1}, STEPS)
    ),
}
CONDITIONS = ["plain", "missing", "weights", "anchors", "all three"]
EXHAUSTIVE = os.environ.get("OPLM_ALL_PAIRS") == "1"
FOLLOWED = CONDITIONS if EXHAUSTIVE else ["all three"]


@cache
def simulated(model, condition):
    thresholds = LOCATIONS[:, None] + ([0] if model == "Rasch" else [-0.5, 0.5])
    scored = MODELS[model] if model in ("OPLM", "Nominal") else None
    frame = oplm.simulate(thresholds, 800, model=scored, seed=1).to_frame().astype(float)
    options, anchors = {}, None
    if condition in ("missing", "all three"):
        frame.iloc[0::2, 0] = frame.iloc[1::2, -1] = np.nan
    if condition in ("weights", "all three"):
        options["weights"] = np.arange(800) % 3 + 1
    if condition in ("anchors", "all three"):
        anchors = anchor_table(("item3", 1, thresholds[2, 0]))
    frame["sex"] = ["f", "f", "m", "m"] * 200
    return oplm.Responses.from_wide(frame, items=NAMES, **options), anchors, thresholds


def fitted(model, method, condition):
    data, anchors, thresholds = simulated(model, condition)
    return oplm.calibrate(data, MODELS[model], METHODS[method], anchors=anchors), thresholds


def axes():
    return Figure().subplots()


def lz_where_defined(fit):
    """Leaves out the persons with an extreme score, who must be the only ones without an lz."""
    lz, extreme = oplm.person_fit(fit)["lz"], oplm.abilities(fit)["status"] == "extreme"
    assert lz[extreme].isna().all()
    return lz[~extreme]


FOLLOWERS = {
    "abilities": lambda fit: oplm.abilities(fit)["theta"],
    "eap": lambda fit: oplm.abilities(fit, method="eap")["theta"],
    "score_table": lambda fit: oplm.score_table(fit)["theta"],
    "plausible_values": lambda fit: oplm.plausible_values(fit, seed=1),
    "reliability": oplm.reliability,
    "information": lambda fit: oplm.information(fit, [0, 1]),
    "probabilities": lambda fit: oplm.probabilities(fit, [0, 1]),
    "simulate": lambda fit: oplm.simulate(fit, 5, seed=1).to_frame(),
    "fit_population": lambda fit: oplm.fit_population(fit, groups="sex").population["mean"],
    "with_origin": lambda fit: oplm.with_origin(fit, "first-item").thresholds["threshold"],
    "mean_squares": lambda fit: oplm.mean_squares(fit)["infit"],
    "person_fit": lambda fit: lz_where_defined(fit),
    "local_dependence": lambda fit: oplm.local_dependence(fit)["q3"],
    "category_table": lambda fit: oplm.category_table(fit)["mean_ability"],
    "item_fit": lambda fit: oplm.item_fit(fit)[["s", "m3"]],
    "r1c": lambda fit: oplm.r1c(fit, draws=1).p,
    "lr_test": lambda fit: oplm.lr_test(fit, "sex", draws=1).p,
    "martin_loef": lambda fit: oplm.martin_loef(fit, NAMES[:3], draws=1).p,
    "bootstrap": lambda fit: oplm.bootstrap(fit, lambda refit: refit.items["location"], 1, 1),
    "dif": lambda fit: oplm.dif(fit, "sex")["p"],
}
PLOTS = {
    "category_curves": lambda fit: oplm.plot.category_curves(fit, "item2", ax=axes()).dataLim,
    "expected_score": lambda fit: oplm.plot.expected_score(fit, "item2", ax=axes()).dataLim,
    "wright_map": lambda fit: oplm.plot.wright_map(fit, ax=axes()).get_ylim(),
    "threshold_map": lambda fit: oplm.plot.threshold_map(fit, ax=axes()).dataLim,
    "information plot": lambda fit: oplm.plot.information(fit, ax=axes()).dataLim,
    "design": lambda fit: oplm.plot.design(fit, ax=axes()).get_xlim(),
    "convergence": lambda fit: oplm.plot.convergence([fit], ax=axes()).get_xlim(),
    "dif plot": lambda fit: oplm.plot.dif(fit, "sex", ax=axes()).dataLim,
}


def assert_all_work(followers, fit):
    for name, follower in followers.items():
        values = np.asarray(follower(fit), float)
        assert values.size, name
        assert np.isfinite(values).all(), name


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", MODELS)
def test_every_model_with_every_method(model, method, tmp_path):
    for condition in CONDITIONS:
        fit, truth = fitted(model, method, condition)
        found = fit.thresholds["threshold"]
        assert fit.converged, condition
        assert np.corrcoef(found, truth.ravel())[0, 1] > 0.85, condition
        if condition in ("anchors", "all three"):
            assert found[2 * truth.shape[1]] == pytest.approx(truth[2, 0])
        else:
            assert found.mean() == pytest.approx(0, abs=1e-9)
        if condition in FOLLOWED:
            # By default every third pair is followed up, which has each model and method twice.
            if EXHAUSTIVE or ([*MODELS].index(model) + [*METHODS].index(method)) % 3 == 0:
                assert_all_work(FOLLOWERS, fit)
            assert_loads_whole(fit, tmp_path)
            assert pickle.loads(pickle.dumps(fit)).thresholds.equals(fit.thresholds)


# Drawing is slow, so by default each method and each model is drawn once rather than each pair.
DRAWN = itertools.product(MODELS, METHODS) if EXHAUSTIVE else zip(itertools.cycle(MODELS), METHODS)


@pytest.mark.parametrize("condition", FOLLOWED)
@pytest.mark.parametrize(("model", "method"), list(DRAWN))
def test_plots_and_report(model, method, condition, tmp_path):
    fit, _ = fitted(model, method, condition)
    assert_all_work(PLOTS, fit)
    assert "item6" in oplm.report(fit, tmp_path / "report.html", groups="sex").read_text()
