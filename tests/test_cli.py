import io
import json
import shutil
import signal
import subprocess
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from oplm.cli import main

from .cases import DISCRIMINATIONS, ROOT, VERBAL, reference


@pytest.fixture
def run(capsys):
    def command(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return status, out, " ".join(err.split())

    return command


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
        [sys.executable, "-c", "import oplm"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "pip install -e ." in done.stderr
