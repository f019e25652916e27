import io
import json
import shutil
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import oplm
from oplm.cli.arguments import comma_list

from ..cases import DISCRIMINATIONS, ROOT, VERBAL, long_form, reference


def test_the_main_job():
    done = subprocess.run(
        [sys.executable, "-m", "oplm", "fit", VERBAL], capture_output=True, text=True, check=True
    )
    assert "-5177.782084, 47 parameters" in done.stdout
    assert "person and gender" in done.stderr


def test_csv_is_the_thresholds_alone(run, pcm):
    status, out, err = run("fit", VERBAL, "--format", "csv")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), pcm.thresholds, atol=1e-14)
    assert (status, err[:5]) == (0, "note:")


def test_json_has_no_nan(run, verbal, tmp_path):
    verbal.assign(same=1).to_csv(tmp_path / "data.csv", index=False)
    out = run("fit", tmp_path / "data.csv", "--format", "json")[1]
    content = json.loads(out, parse_constant=pytest.fail)
    assert (content["n_parameters"], content["items"][-1]["location"]) == (47, None)


def test_discriminations_found_by_the_whole_cycle(run, tmp_path):
    slopes = [2, 4] * 5
    data = oplm.simulate([[-0.3, 0.3]] * 10, 3000, model=oplm.OPLM(slopes), sd=0.4, seed=1)
    frame = data.to_frame().mask(np.random.default_rng(0).random((3000, 10)) < 0.01)
    frame.assign(w=np.resize([0.5, 1.5], 3000)).to_csv(path := tmp_path / "a.csv", index_label="id")
    options = "--discriminations", "auto", "--weights", "w", "--method", "mml", "--format", "json"
    status, out, err = run("fit", path, *options)
    found = json.loads(out)
    assert (status, found["method"]) == (0, "MML")
    assert [item["discrimination"] for item in found["items"]] == slopes
    assert "chosen on these same persons" in err
    assert "without the weights" in err
    assert run("fit", path, "--discriminations", "auto", "--model", "rsm")[0] == 2


def test_discriminations_from_a_list_or_a_table(run, verbal, tmp_path):
    table = pd.DataFrame({"Item": verbal.columns, "Discrimination": DISCRIMINATIONS})
    table[::-1].to_csv(tmp_path / "items.csv", index=False, sep=";")
    for given in (",".join(map(str, DISCRIMINATIONS)), tmp_path / "items.csv"):
        out = run("fit", VERBAL, "--model", "oplm", "--discriminations", given, "--format", "csv")[
            1
        ]
        assert_allclose(
            pd.read_csv(io.StringIO(out))["threshold"],
            reference("cml_oplm")["threshold"],
            atol=1e-7,
        )


def test_an_error_gives_the_line_and_a_flag_that_works(run, verbal, tmp_path):
    verbal.iloc[3, 1], verbal.iloc[8, 2] = -9, -1
    verbal.to_csv(path := tmp_path / "data.csv", index=False)
    status, out, err = run("fit", path)
    assert (status, out) == (2, "")
    assert "'S1DoCurse' has -9 in line 5" in err
    assert "--missing -9,-1" in err
    assert run("fit", path, "--missing", "-9,-1")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere.csv"], "no file nowhere.csv"),
        ([ROOT], "Cannot read"),
        ([VERBAL, "--model", "rasch"], "two categories"),
        ([VERBAL, "--model", "oplm"], "needs --discriminations"),
        ([VERBAL, "--model", "pcm", "--discriminations", "1"], "Use --model oplm"),
        ([VERBAL, "--discriminations", "1,1.5"], "is 1.5"),
        ([VERBAL, "--discriminations", VERBAL], "needs the columns item and discrimination"),
    ],
)
def test_bad_input_exits_with_two(arguments, message, run):
    status, _, err = run("fit", *arguments)
    assert status == 2
    assert message in err


def test_check(run):
    status, out, _ = run("check", VERBAL)
    assert (status, out.splitlines()[0]) == (0, "The data can be calibrated.")
    status, out, _ = run("check", VERBAL, "--model", "rasch", "--format", "json")
    assert (status, json.loads(out)["ok"]) == (2, False)
    status, out, _ = run("check", "nowhere.csv", "--format", "csv")
    assert (status, pd.read_csv(io.StringIO(out))["kind"].tolist()) == (2, ["error"])


def test_a_formula_stays_text(run, verbal, tmp_path):
    verbal.rename(columns={"S1WantCurse": "=1+1"}).to_csv(tmp_path / "data.csv", index=False)
    assert (
        run("fit", tmp_path / "data.csv", "--format", "csv")[1]
        .splitlines()[1]
        .startswith("'=1+1,1,1,-1.2")
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_long_fit():
    script = (
        "import oplm, signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "oplm.calibrate(oplm.simulate([0] * 900, 300, seed=0), "
        "method=oplm.CML('andersen', True, tol=1e-300), progress=True)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as process:
        try:
            assert b"CML" in process.stderr.read(8)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


def test_an_unbuilt_tree_says_what_to_do(tmp_path):
    shutil.copytree(
        ROOT / "oplm", tmp_path / "oplm", ignore=shutil.ignore_patterns("*.so", "*.pyd")
    )
    done = subprocess.run(
        [sys.executable, "-S", "-c", "import oplm"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "pip install -e ." in done.stderr


def table_of(out):
    return pd.read_csv(io.StringIO(out))


def test_method_algorithm_groups_and_weights(run, tmp_path):
    data = pd.read_csv(VERBAL).assign(w=lambda frame: 1 + frame.index % 2)
    data.to_csv(path := tmp_path / "data.csv", index=False)
    expected = oplm.calibrate(oplm.read(path, weights="w"), "rsm", oplm.MML("em", "gender"))
    flags = "--model rsm --method mml --algorithm em --groups gender --weights w --format json"
    for extra in ([], ["--stream"]):
        content = json.loads(run("fit", path, *flags.split(), *extra)[1])
        assert_allclose(content["loglik"], expected.loglik)
        assert [row["group"] for row in content["population"]] == ["female", "male"]


def test_a_fit_that_stops_early_names_flags_that_mend_it(run):
    status, _, err = run("fit", VERBAL, "--max-iter", 1)
    assert status == 1
    assert "Raise --max-iter or --tol," in err
    assert run("fit", VERBAL, "--max-iter", 1, "--tol", 10)[0] == 0
    status, _, err = run("fit", VERBAL, "--max-iter", 1, "--fit-statistics")
    assert status == 2
    assert "Calibrate with a higher --max-iter." in err
    assert "--max-iter must be a whole number" in run("fit", VERBAL, "--max-iter", 0)[2]
    assert "--tol must be a positive number" in run("fit", VERBAL, "--tol", 0)[2]


def test_remedies_are_those_of_the_command_line(run, verbal, tmp_path):
    verbal.assign(S1DoCurse=verbal["S1DoCurse"].clip(upper=1)).to_csv(
        path := tmp_path / "data.csv", index=False
    )
    assert "their own scale with --model pcm." in run("fit", path, "--model", "rsm")[2]
    assert "no answer with --missing." in run("fit", path, "--trials", "S1WantCurse=1")[2]
    run("fit", VERBAL, "--method", "mml", "--groups", "gender", "--out", tmp_path)
    err = run("score", tmp_path / "fit.json", path, "--method", "eap")[2]
    assert "applies in a column gender, or give a mean and an SD with --prior." in err


def test_what_is_exported_reads_back_as_the_same_items(run, verbal, tmp_path):
    names = {
        "S1WantCurse": "=cmd()",
        "S1DoCurse": "007",
        "S1WantScold": "NA",
        "S1DoScold": "'-a, b",
    }
    verbal.rename(columns=names).assign(same=1).to_csv(path := tmp_path / "data.csv", index=False)
    slopes = ",".join(map(str, [*DISCRIMINATIONS, 1]))
    first = run(
        "fit",
        path,
        "--discriminations",
        slopes,
        "--out",
        out := tmp_path / "out",
        "--format",
        "csv",
    )[1]
    assert (out / "thresholds.csv").read_text() == first
    for anchors in ("thresholds.csv", "fit.json"):
        content = json.loads(
            run(
                "fit",
                path,
                "--discriminations",
                out / "items.csv",
                "--anchors",
                out / anchors,
                "--format",
                "json",
            )[1]
        )
        assert (content["n_parameters"], round(content["loglik"], 5)) == (0, -4899.57271)
    status, _, err = run("fit", path, "--discriminations", out / "items.csv", "--out", out)
    assert (status, "is an input" in err) == (2, True)


def test_scores_from_a_table(run, verbal, tmp_path):
    scores = pd.DataFrame({"item": verbal.columns, "scores": ["0 1 3", "0 2 3", "0 1 2"] * 8})
    scores.to_csv(tmp_path / "scores.csv", index=False)
    out = run("fit", VERBAL, "--scores", tmp_path / "scores.csv", "--format", "csv")[1]
    assert_allclose(table_of(out)["threshold"], reference("cml_nominal")["threshold"], atol=1e-7)
    (tmp_path / "again.csv").write_text(out)
    assert run("fit", VERBAL, "--scores", tmp_path / "again.csv", "--format", "csv")[1] == out


def test_score_applies_the_saved_coding_to_wide_long_and_fixed_width_files(run, verbal, tmp_path):
    raw = verbal.iloc[:, :6].map("ABC".__getitem__).mask(verbal.iloc[:, 6:12].to_numpy() == 2)
    raw.rename_axis("id").to_csv(wide := tmp_path / "wide.csv")
    assert run("fit", wide, "--key", "AAAAAA", "--omitted", "", "--out", tmp_path)[0] == 0
    expected = oplm.abilities(oplm.calibrate(raw == "A"))["theta"]
    long_form(raw, blanks=True).to_csv(tmp_path / "long.csv", index=False)
    (tmp_path / "fixed.dat").write_text(
        "".join("1" + "".join(row) + "\n" for row in raw.fillna(" ").to_numpy())
    )
    pd.DataFrame({"booklet": 1, "position": range(1, 7), "item": raw.columns}).to_csv(
        tmp_path / "design.csv", index=False
    )
    for source in (
        [wide],
        [tmp_path / "long.csv"],
        [tmp_path / "fixed.dat", "--fixed-width", "(i1,6i1)", "--design", tmp_path / "design.csv"],
    ):
        out = run("score", tmp_path / "fit.json", *source, "--format", "csv")[1]
        assert_allclose(table_of(out)["theta"], expected, atol=1e-9)
    assert run("score", tmp_path / "fit.json", wide, "--out", wide)[0] == 2
    assert run("score", tmp_path / "fit.json", wide, "--out", tmp_path / "new.csv")[0] == 0
    assert pd.read_csv(tmp_path / "new.csv").columns.tolist() == [
        "id",
        "score",
        "theta",
        "se",
        "status",
    ]


def test_suggest_feeds_fit_statistics(run, tmp_path):
    (tmp_path / "a.csv").write_text(run("suggest", VERBAL, "--format", "csv")[1])
    out = run("fit", VERBAL, "--discriminations", tmp_path / "a.csv", "--fit-statistics")[1]
    responses = oplm.read(VERBAL)
    fit = oplm.calibrate(responses, oplm.OPLM(oplm.suggest_discriminations(responses)))
    test = oplm.r1c(fit, draws=0)
    assert f"R1c = {test.statistic:.3f}" in out
    out = run("fit", VERBAL, "--fit-statistics", "--no-exact")[1]
    assert "item category A B SE S* DF P M* M2* M3*" in " ".join(out.split())
    assert "S1DoCurse 1 1 -1.342 0.154 8.877 5 0.114 -1.513 -0.702 -0.537" in " ".join(out.split())


def test_report(run, tmp_path):
    items = ["--items", "S1DoCurse,S2DoCurse,S3DoCurse"]
    assert run("report", VERBAL, *items, "--groups", "gender", "--out", tmp_path / "r.html")[0] == 0
    assert "p_adjusted" in (tmp_path / "r.html").read_text("utf-8")
    status, _, err = run("report", VERBAL, *items, "--out", tmp_path / "absent" / "r.html")
    assert (status, "Cannot write" in err) == (2, True)


def test_a_warning_spells_its_option_as_a_flag(run, verbal, tmp_path):
    items = verbal.iloc[:, :8]
    name = items.columns[3]
    items.assign(**{name: 2 - items[name]}).to_csv(tmp_path / "turned.csv", index=False)
    status, _, messages = run("suggest", tmp_path / "turned.csv")
    assert status == 0
    assert f"read the data with --reverse {name}, or leave out" in messages


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('"No, never"="No, not at all",a=b', ["No, never=No, not at all", "a=b"]),
        ('id,q1:"Rude, or not"', ["id", "q1:Rude, or not"]),
        ('"a, b=c, d",e', ["a, b=c, d", "e"]),
        ('5" disk,3" disk,say:"hi"', ['5" disk', '3" disk', 'say:"hi"']),
    ],
)
def test_one_side_of_a_pair_or_range_can_be_quoted(text, values):
    assert comma_list(text) == values


def test_check_shortens_a_long_list_of_items(run, tmp_path):
    oplm.simulate([0] * 120, 60, seed=1).to_frame().to_csv(path := tmp_path / "a.csv", index=False)
    out = " ".join(run("check", path)[1].split())
    assert "item10, ... 105 more ..., item116," in out
    assert len(json.loads(run("check", path, "--format", "json")[1])["columns"]) == 120
