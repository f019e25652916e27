"""The report's numbers, marks and advice."""

import base64
import io
import json
import re
import shlex
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import oplm
from oplm.reporting import rendering, svg
from oplm.reporting.advice import advice_for
from oplm.reporting.findings import Findings
from oplm.reporting.flags import Flags
from oplm.reporting.settings import python_code

from ..cases import PHQ9, VERBAL, assert_same_fit, exam, lltm_design
from .pages import marks_of, page_of, remedies_of, tables_of


def test_the_report_has_the_numbers_of_the_fit_and_names_as_text(tmp_path):
    names = {"S1WantCurse": "<b>$x^$</b>", "S1DoCurse": "_{{ 7*7 }} 数学"}
    data = pd.read_csv(VERBAL).iloc[:, :10].rename(columns=names).replace({"male": "$\\m$<i>"})
    fit = oplm.calibrate(data)
    page = page_of(fit, tmp_path, groups="gender", scale=(50, 10))
    items, *_, dif, scores, reliability = tables_of(page)[:-8]
    steps = pd.concat(tables_of(page)[-8:], keys=items["item"]).loc[fit.items.index]
    items = items.set_index("item").loc[fit.items.index]
    for shown, expected in (
        (items[["n", "location", "SE"]], fit.items[["n", "location", "se"]]),
        (items["infit"], oplm.mean_squares(fit)["infit"]),
        (items["rir"], oplm.item_analysis(data)["rir"]),
        (steps[["B", "SE"]], fit.thresholds[["threshold", "se"]]),
        (steps[["S", "DF", "M3"]], oplm.item_fit(fit)[["s", "df", "m3"]]),
        (scores, oplm.score_table(fit, scale=(50, 10))),
        (reliability["reliability"], oplm.reliability(fit)),
        (dif["effect"], oplm.dif(fit, "gender")["effect"]),
    ):
        assert_allclose(shown.astype(float), expected, atol=5e-4)
    assert f"R1c = {oplm.r1c(fit).statistic:.1f}" in page
    assert not re.search(r'<b>|<i>|(src|href)="(?!data:|#)', page)
    assert {*re.findall('href="#(.*?)"', page)} <= {*re.findall(' id="(.*?)"', page)}
    wright_map = re.search('<svg class="drawing".*?</svg>', page)[0]
    for picture in (wright_map, base64.b64decode(re.search('base64,(.*?)"', page)[1])):
        text = "".join(ElementTree.fromstring(picture).itertext())
        assert all(name in text for name in names.values())


def test_a_panel_draws_the_curves_of_its_item(verbal, tmp_path):
    fit = oplm.calibrate(verbal.iloc[:, :3])
    page = page_of(fit, tmp_path)
    panel = re.search('<section id="item-2">.*?</section>', page, re.S)[0]
    axes = re.search(f'<g id="{re.search("#(axes-[0-9]+)", panel)[1]}">.*?</g>', page)[0]
    ticks = [float(x) for x in re.findall(f'y="{svg.BOTTOM + 32}">(.*?)<', axes)]
    curves = []
    for first, moves in re.findall(r'd="M\d+ (\d+)l(.*?)"', panel):
        y = np.cumsum([int(first), *map(int, moves.split()[1::2])])
        curves.append((svg.BOTTOM - y) / svg.HEIGHT)
    p = oplm.probabilities(fit, np.linspace(ticks[0], ticks[-1], len(y)), ["S1DoCurse"]).to_numpy()
    assert_allclose(np.transpose(curves), np.column_stack([p, p @ [0, 0.5, 1]]), atol=0.002)


def test_disorder_within_its_error_is_not_flagged(pcm):
    assert np.diff(pcm.thresholds.query("item == 'S2DoShout'")["threshold"]) < 0
    assert Flags(Findings(pcm, None)).items["disordered"] == []


def test_data_from_the_model_flag_nothing(pcm):
    ordered = np.sort(pcm.thresholds["threshold"].to_numpy().reshape(-1, 2))[:10]
    fits = [oplm.calibrate(oplm.simulate(ordered, 300, seed=seed)) for seed in range(10)]
    assert sum(bool(Flags(Findings(fit, None)).kinds()) for fit in fits) <= 1


def faulty():
    """Twelve items and 1,500 persons, with one fault of each kind but the key."""
    rng = np.random.default_rng(0)
    theta, sex = rng.normal(size=1500), np.arange(1500) % 2

    def item(ability, steps=(-0.6, 0.6)):
        return oplm.simulate([steps], ability, seed=rng).to_frame()["item1"].astype(int)

    frame = pd.DataFrame({f"q{k}": item(theta) for k in range(1, 8)})
    frame["twin, a=b"] = frame["q1"].where(rng.random(1500) < 0.4, item(theta))
    frame["biased"], frame["flat"] = item(theta + 0.9 * sex), item(0.4 * theta)
    frame["gap"] = item(theta, (0.9, -0.9))
    return frame.assign(sex=np.array(["f", "m"])[sex])


def test_each_fault_is_marked_and_its_call_and_flag_do_the_same(run, tmp_path):
    (frame := faulty()).to_csv(path := tmp_path / "faulty.csv", index=False)
    fit = oplm.calibrate(oplm.read(path))
    page = page_of(fit, tmp_path, groups="sex")
    marks = marks_of(page)
    assert list(marks) == tables_of(page)[0]["item"][: len(marks)].tolist()
    for name, kind in (
        ("twin, a=b", "dependent"),
        ("biased", "DIF"),
        ("flat", "flat"),
        ("gap", "disordered"),
    ):
        assert kind in marks[name]
    remedies = dict.fromkeys(remedies_of(page))
    assert [flag.split()[0] for _, flag in remedies] == [
        "--combine",
        "--split",
        "--discriminations",
        "--drop",
        "--collapse",
    ]
    for call, flag in remedies:
        result = eval(
            call.replace("...", "path"), {"oplm": oplm, "responses": fit.responses, "path": path}
        )
        revised = result if isinstance(result, oplm.Calibration) else oplm.calibrate(result)
        status, out, _ = run("fit", path, *shlex.split(flag), "--format", "json")
        assert (status, json.loads(out)["loglik"]) == (0, pytest.approx(revised.loglik))
        assert revised.loglik != fit.loglik
    turned = page_of(oplm.calibrate(frame.assign(q5=2 - frame["q5"])), tmp_path)
    assert next(iter(marks_of(turned).items())) == ("q5", "reversed")
    assert remedies_of(turned)[0] == ("oplm.read(..., reverse=['q5'])", "--reverse q5")


def test_a_wrong_key_comes_first(tmp_path):
    page = page_of(oplm.calibrate(exam("new", omitted="")), tmp_path)
    assert next(iter(marks_of(page).items())) == ("q25", "key")
    assert remedies_of(page)[0] == ("oplm.rekey(responses, {'q25': 'D'})", "--rekey q25=D")


def test_a_revised_fit_with_persons_who_have_no_group(tmp_path):
    responses = oplm.combine_items(oplm.read(PHQ9, items="q1:q5"), {"core": "q1:q2"})
    fit = oplm.calibrate(oplm.split_items(responses, "core", "gender"))
    assert "leave out 31 persons without a group" in page_of(fit, tmp_path, groups="gender")
    exec(python_code(fit), scope := {"data": pd.read_csv(PHQ9)})
    assert_same_fit(scope["fit"], fit)


def test_a_section_shows_its_parts_and_then_a_refusal(verbal, tmp_path, monkeypatch):
    def parts(flags):
        yield "One <b>"
        yield flags.found.fit.items
        yield Figure().add_subplot()
        raise oplm.OplmError("Two <i>.")

    monkeypatch.setattr(rendering, "SECTIONS", [("Own", parts), ("Empty", lambda flags: ())])
    page = page_of(oplm.calibrate(verbal.iloc[:, :3]), tmp_path)
    pattern = 'id="own">Own.*One &lt;b&gt;.*<table.*<img.*The rest is not shown. Two &lt;i&gt;'
    assert re.search(pattern, page, re.S)
    assert ">Empty<" not in page


def test_weights_that_count_no_persons_flag_nothing(tmp_path):
    frame = faulty()
    fit = oplm.calibrate(oplm.Responses.from_wide(frame, weights=100.5 + frame.index % 2))
    page = page_of(fit, tmp_path, groups="sex")
    assert marks_of(page) == {}
    assert "No item stands out" not in page
    assert "not whole numbers" in page


def test_sections_that_do_not_apply_say_why(verbal, tmp_path):
    fit = oplm.calibrate(verbal.iloc[:, :3], method="mml")
    page = oplm.report(fit, tmp_path / "one.html").read_text("utf-8")
    assert "No groups were given" in page
    assert "estimated again by CML" in page
    oplm.save(fit, tmp_path / "fit.json")
    page = oplm.report(oplm.load(tmp_path / "fit.json"), tmp_path / "two.html").read_text("utf-8")
    assert "Not shown. This fit was loaded" in page


@pytest.mark.parametrize("case", ["coded", "linear"])
def test_the_settings_reproduce_the_fit(case, verbal, pcm):
    data = verbal.assign(w=1 + verbal.index % 2).replace({"S4DoShout": {2: 9}})
    options = {"weights": "w", "missing": 9}
    if case == "coded":
        options |= {
            "key": {"S2DoCurse": [1]},
            "collapse": {"S3DoCurse": {2: 1}},
            "reverse": ["S3DoScold"],
            "categories": {"S4DoCurse": [0, 1, 2, 3]},
        }
        arguments = {
            "model": oplm.OPLM([1] * 23 + [2]),
            "method": oplm.CML("newton"),
            "anchors": pcm.thresholds[:3],
        }
    else:
        arguments = {
            "model": oplm.Linear(lltm_design(verbal.columns)),
            "method": oplm.MML(groups=verbal.index % 2),
        }
    fit, scope = (
        oplm.calibrate(oplm.Responses.from_wide(data, **options), **arguments),
        {"data": data},
    )
    exec(python_code(fit), scope)
    assert_same_fit(scope["fit"], fit)


def test_a_missing_extra_gives_the_command(pcm, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    with pytest.raises(ImportError, match=r"oplm-irt\[plot\]"):
        oplm.report(pcm, io.StringIO())


def test_two_traits_are_not_left_to_adding_up_pairs():
    one, two = (oplm.simulate([[-0.5, 0.5]] * 5, 500, seed=seed).to_frame() for seed in (0, 1))
    fit = oplm.calibrate(one.join(two.add_prefix("other_")))
    first = advice_for(Flags(Findings(fit, None)))[0]
    assert "more than one thing" in first.finding
    assert first.remedies[0].call == "oplm.residual_pca(fit)"


def test_the_advice_reverses_all_items_that_the_note_names():
    frame = oplm.simulate([[-0.5, 0.5]] * 8, 300, seed=0).to_frame().astype(int)
    frame["item1"] = 2 - frame["item1"]
    frame["item2"] = (
        (2 - frame["item2"]).where(frame.index < 250, frame["item2"]).where(frame.index % 6 == 0)
    )
    fit = oplm.calibrate(frame)
    flags = Flags(Findings(fit, None))
    assert flags.items["reversed"] == ["item1"]
    assert advice_for(flags)[0].remedies[0].flag == "--reverse item1,item2"


def test_a_test_on_few_persons_is_not_called_a_good_fit(tmp_path):
    rng = np.random.default_rng(0)
    blocs = np.outer(np.resize([1, -1], 12), np.resize([1, -1], 50))
    votes = pd.DataFrame(1 * (blocs + rng.normal(0, 1.5, blocs.shape) > 0))
    page = page_of(oplm.calibrate(votes), tmp_path)
    assert "with 12 persons, this test and those of the items can miss even gross misfit" in page
    assert re.search(r"It sets .* against", page)


def test_a_good_fit_of_pure_chance_is_put_in_its_place(tmp_path):
    noise = np.random.default_rng(0).integers(0, 2, (500, 8))
    page = page_of(oplm.calibrate(noise), tmp_path)
    assert "finds no misfit" in page
    assert "The scores hardly tell the persons apart" in page


def test_the_advice_allows_that_given_discriminations_were_tuned():
    data = oplm.simulate([0] * 10, 3000, model=oplm.OPLM([1] + [3] * 9), sd=0.5, seed=1)
    advice = advice_for(Flags(Findings(oplm.calibrate(data, oplm.OPLM([3] * 10)), None)))
    (flat,) = [own for own in advice if "flatter" in own.finding]
    assert flat.remedies[0].action.startswith("Unless they have been tuned already")
