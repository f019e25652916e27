"""The reference cases, and where their answers are."""

import io
import json
import os
import re
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import oplm

ROOT = Path(__file__).parent.parent
VERBAL = ROOT / "data" / "verbal_aggression.csv"
PHQ9 = ROOT / "data" / "phq9.csv"
HOUSE = ROOT / "data" / "house_2001.csv"
REFERENCE = ROOT / "tests" / "reference"
EXPORTS = ROOT / "tests" / "exports"
EXTERNAL = Path(os.environ.get("OPLM_EXTERNAL", ROOT.parent / "shared/reference/external"))
FIGURES = json.loads((REFERENCE / "figures.json").read_text())
# Several exports hold the same 80 persons' scores on six items, which have these thresholds.
SIX_ITEMS = [-1.152, -1.077, -0.386, 0.457, 0.802, 1.355]
DISCRIMINATIONS = [2, 3, 4, 4, 2, 3, 1, 3] * 3
CML_CASES = [
    f"cml_{name}" for name in ("pcm", "rasch", "oplm", "oplm_booklets", "nominal", "anchored")
]
SWEEPS = [
    "andersen",
    "larger-step",
    "odds-ratio",
    "aitken",
    "quadratic",
    "false-position",
    "tent",
    "newton-1d",
]
ALGORITHMS = ["auto", *SWEEPS, "newton"]
writes_r = pytest.mark.skipif(
    sys.version_info < (3, 11), reason="rdata writes files from version 1, which needs Python 3.11."
)


def reference(name):
    return pd.read_csv(REFERENCE / f"{name}.csv")


def external(name):
    if not (EXTERNAL / name).exists():
        pytest.skip(f"{name} may not be copied into the project; set OPLM_EXTERNAL to its folder")
    return EXTERNAL / name


def exam(form, **options):
    """One of the two simulated multiple-choice exams, by its printed key."""
    key = pd.read_csv(ROOT / "data" / f"exam_{form}_key.csv", index_col="item")["key"]
    return oplm.read(ROOT / "data" / f"exam_{form}.csv", key=key, **options)


def export(name, **options):
    return oplm.read(EXPORTS / name, **options)


def from_text(content, **options):
    return oplm.read(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def assert_locations(data, expected, decimals=3):
    """The items' locations under the partial credit model, as far as they are printed."""
    found = oplm.calibrate(data).items["location"]
    assert_allclose(found, expected, atol=0.51 * 10.0**-decimals, rtol=0)


def proposed(message):
    """The options that an error or a note proposes with a value, as keywords."""
    options = getattr(message, "message", message).options
    return {name: value for name, value in reversed(options) if value is not None}


def note_with(result, *words):
    (note,) = [note for note in result.notes if all(word in note for word in words)]
    return note


def untidy_answers(persons=150, categories=5, items=8, blanks=0.03, seed=0):
    """A questionnaire with codes from 1 and a few blanks."""
    steps = np.linspace(-1.5, 1.5, categories - 1) if categories > 2 else np.zeros(1)
    thresholds = [steps + location for location in np.linspace(-1, 1, items)]
    frame = oplm.simulate(thresholds, persons, seed=seed).to_frame() + 1
    frame.columns = [f"q{i}" for i in range(1, items + 1)]
    return frame.mask(np.random.default_rng(seed).random(frame.shape) < blanks)


def anchor_table(*rows):
    return pd.DataFrame(rows, columns=["item", "category", "threshold"])


def in_two_booklets(frame):
    frame = frame.astype(float)
    frame.iloc[0::2, -8:] = np.nan
    frame.iloc[1::2, :8] = np.nan
    return frame


def untidy(seed, slopes, persons, categories=5, blanks=0.03, weights=False):
    """Responses from 1 up with rare outer categories, blanks, an id and a covariate."""
    rng = np.random.default_rng(seed)
    slopes = np.asarray(slopes)
    steps = 0.8 * (np.arange(categories - 1) - (categories - 2) / 2)
    thresholds = (rng.uniform(-1, 1, (len(slopes), 1)) + steps) / slopes.mean()
    model = oplm.OPLM(slopes)
    frame = oplm.simulate(thresholds, persons, model=model, sd=1 / slopes.mean(), seed=rng)
    frame = (frame.to_frame() + 1).mask(rng.random((persons, len(slopes))) < blanks)
    return oplm.Responses.from_wide(
        frame.assign(id=np.arange(persons) + 1001, sex=rng.choice(["f", "m"], persons)),
        items=list(frame.columns),
        person="id",
        categories=list(range(1, categories + 1)),
        weights=rng.integers(0, 4, persons) if weights else None,
    )


def lltm_design(names):
    effects = {
        "do": names.str.contains("Do"),
        "scold": names.str.contains("Scold"),
        "shout": names.str.contains("Shout"),
        "self": names.str.match("S[34]"),
    }
    return pd.DataFrame(effects, names)


def cml_case(name, verbal):
    """The arguments of calibrate."""
    first, second = verbal.columns[:2]
    return {
        "cml_pcm": {"data": verbal},
        "cml_rasch": {"data": verbal > 0, "model": "rasch"},
        "cml_oplm": {"data": verbal, "model": oplm.OPLM(DISCRIMINATIONS)},
        "cml_oplm_booklets": {"data": in_two_booklets(verbal), "model": oplm.OPLM(DISCRIMINATIONS)},
        "cml_nominal": {
            "data": verbal,
            "model": oplm.Nominal([(0, 1, 3), (0, 2, 3), (0, 1, 2)] * 8),
        },
        "cml_anchored": {
            "data": verbal,
            "anchors": anchor_table(
                (first, 1, -1), (first, 2, 0), (second, 1, -0.5), (second, 2, 0.25)
            ),
        },
    }[name]


def printed_calibration(name):
    """The table in the OPLM program's output, a row per step."""
    text = external(name).read_text().split("RESULTS CALIBRATION")[1].split("*: only")[0]
    rows = []
    for line in text.splitlines():
        if match := re.match(r"\s+\d+ (\w+)\s+\d+\s+(.*)", line):
            label = match[1]
            rows.append([label, 1, *match[2].split()])
        elif match := re.match(r"\s+\[:(\d)\]\s+(.*)", line):
            rows.append([label, int(match[1]), *match[2].split()])
    columns = ["label", "category", "threshold", "se", "s", "df", "p", "m", "m2", "m3"]
    table = pd.DataFrame(rows, columns=columns).set_index(["label", "category"])
    return table.apply(pd.to_numeric, errors="coerce").replace(99.999, np.nan)


def by_label(table):
    """Indexed as in the OPLM program's output, which cuts names to 8 characters."""
    return table.set_index([table["item"].str[:8].rename("label"), "category"])


def assert_same_fit(one, other, atol=1e-9):
    columns = ["score", "threshold", "se", "delta"]
    assert_allclose(one.thresholds[columns], other.thresholds[columns], atol=atol, rtol=0)
    assert_allclose(one.loglik, other.loglik, rtol=1e-11)
    assert one.n_parameters == other.n_parameters


def assert_never_falls(fit):
    """Up to the rounding error of the log-likelihood itself."""
    loglik = fit.history["loglik"].to_numpy()
    assert len(loglik) > 0
    assert np.diff(loglik).min(initial=0) >= -1e-12 * np.abs(loglik).max()


def has_note(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


def with_thresholds(thresholds, slopes=None):
    """A fit that has exactly these parameters: a list of thresholds per item."""
    model = oplm.OPLM(slopes or [1] * len(thresholds))
    rows = [(f"item{i}", j, t) for i, own in enumerate(thresholds, 1) for j, t in enumerate(own, 1)]
    responses = oplm.simulate(thresholds, 50, model=model, seed=0)
    return oplm.calibrate(responses, model, anchors=anchor_table(*rows))


METHODS = {
    **{name: name for name in ("cml", "log-linear", "mml", "jml", "xmle", "firth")},
    "firth-by-score": oplm.Firth("score"),
    "min-chi-square": "min-chi-square",
    "score-groups": oplm.MinChiSquare("score-groups"),
    "pairwise": "pairwise",
    "prox": "prox",
}


def long_form(frame, blanks=False):
    long = frame.rename_axis("id").reset_index().melt("id", var_name="item", value_name="resp")
    return long if blanks else long.dropna()


@st.composite
def damaged(draw, content, most=4):
    """With a few bytes changed, added or removed."""
    content = bytearray(content)
    for _ in range(draw(st.integers(0, most))):
        at = draw(st.integers(0, len(content)))
        new = draw(
            st.one_of(
                st.binary(max_size=2), st.text('019 ,"\n-.()[]{}eit', max_size=3).map(str.encode)
            )
        )
        content[at : at + draw(st.integers(0, 3))] = new
    return bytes(content)


def accepting(fewest, examples, *strategies):
    """Makes a property test of a check that may refuse its input with a `DataError`.

    The check's assertions run only on the inputs that it accepts, so the test fails unless there
    are at least `fewest` of those, and as many refusals.
    """

    def decorate(check):
        def test():
            outcomes = Counter()

            @settings(max_examples=examples)
            @given(st.tuples(*strategies))
            def attempt(arguments):
                try:
                    check(*arguments)
                except oplm.DataError:
                    outcomes["refused"] += 1
                else:
                    outcomes["accepted"] += 1

            attempt()
            assert min(outcomes["accepted"], outcomes["refused"]) >= fewest, outcomes

        return test

    return decorate


def assert_loads_whole(fit, folder):
    oplm.save(fit, folder / "fit.json")
    loaded = oplm.load(folder / "fit.json")
    for name in (
        "thresholds",
        "items",
        "effects",
        "population",
        "cov",
        "history",
        "displacement",
        "score_parameters",
    ):
        if getattr(fit, name) is not None or getattr(loaded, name) is not None:
            pd.testing.assert_frame_equal(
                getattr(loaded, name), getattr(fit, name), check_exact=True
            )
    for name in ("loglik", "n_parameters", "aic", "bic", "converged", "origin"):
        np.testing.assert_equal(getattr(loaded, name), getattr(fit, name))
    assert loaded.notes == fit.notes
    oplm.save(loaded, folder / "again.json")
    assert (folder / "again.json").read_bytes() == (folder / "fit.json").read_bytes()
    return loaded
