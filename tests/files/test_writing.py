"""No input is overwritten, no stale result stays, and the exit status is true."""

import ctypes.util
import os
import shutil
import stat
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest

import oplm
from oplm.files.writing import protect

from ..cases import VERBAL, untidy_answers

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="It needs Linux's files and pipes.")


@pytest.fixture
def home(tmp_path, monkeypatch, pcm):
    """The working and home folder, with responses and a saved fit."""
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    shutil.copy(VERBAL, "a.csv")
    oplm.save(pcm, "fit.json")
    return tmp_path


@on_linux
def test_an_input_is_not_overwritten_however_it_is_spelt(home, run):
    os.symlink("a.csv", "soft.csv")
    os.link("a.csv", "hard.csv")
    os.symlink(".", "here")
    before = {name: (home / name).read_bytes() for name in ("a.csv", "fit.json")}
    spellings = ("~/a.csv", "./a.csv", "soft.csv", "hard.csv", "here/a.csv", "none/../a.csv")
    for command in (
        *(("score", "fit.json", "a.csv", f"--out={out}") for out in (*spellings, "~/fit.json")),
        *(("report", "~/a.csv", f"--out={out}") for out in spellings),
        ("fit", "a.csv", "--anchors", "fit.json", "--out", "~"),
    ):
        status, _, err = run(*command)
        assert (status, "would be overwritten" in err) == (2, True), command
    assert before == {name: (home / name).read_bytes() for name in before}


def test_a_fit_is_not_written_over_its_own_responses(home):
    fit = oplm.calibrate(oplm.read("a.csv"))
    for write in (oplm.save, oplm.report):
        with pytest.raises(oplm.DataError, match="would be overwritten"):
            write(fit, "~/a.csv")
    assert (home / "a.csv").read_bytes() == VERBAL.read_bytes()


def test_a_read_only_file_and_a_missing_folder(home, pcm):
    (path := home / "kept.json").write_text("mine")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        oplm.save(pcm, path)
    assert path.read_text() == "mine"
    with pytest.raises(FileNotFoundError, match="its folder does not exist") as error:
        oplm.save(pcm, home / "none" / "fit.json")
    assert isinstance(error.value, oplm.OplmError)


@on_linux
@pytest.mark.parametrize("named", [True, False])
def test_a_pipe_is_written_to(named, home, pcm):
    if named:
        os.mkfifo(source := "pipe")
    else:
        source, sink = os.pipe()
    received = []

    def listen():
        with open(source, "rb") as stream:
            received.append(stream.read())

    (reader := threading.Thread(target=listen, daemon=True)).start()
    oplm.save(pcm, source if named else f"/dev/fd/{sink}")
    assert stat.S_ISFIFO(os.stat(source if named else sink).st_mode)
    if not named:
        os.close(sink)
    reader.join(60)
    assert received == [(home / "fit.json").read_bytes()]


@on_linux
def test_the_owner_and_the_permissions_are_kept(home, pcm):
    os.chmod("fit.json", 0o640)
    if os.geteuid() == 0:
        os.chown("fit.json", 1234, 5678)
    before = os.stat("fit.json")
    oplm.save(pcm, "fit.json")
    after = os.stat("fit.json")
    for name in ("st_uid", "st_gid", "st_mode"):
        assert getattr(after, name) == getattr(before, name)


def test_no_stale_result_stays(home, run):
    few = "--items", "S1WantCurse:S1DoScold"
    assert run("fit", "a.csv", *few, "--out", "out", "--fit-statistics")[0] == 0
    assert "item_fit.csv" in os.listdir("out")
    (home / "out" / "mine.csv").touch()
    assert "has been removed" in run("fit", "a.csv", "--out", "out")[2]
    assert sorted(os.listdir("out")) == ["fit.json", "items.csv", "mine.csv", "thresholds.csv"]


@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [(MemoryError, 3, "ran out of memory"), (KeyError, 4, "a fault in oplm")],
)
def test_the_status_of_a_failure(fault, status, words, run, monkeypatch):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr("oplm.cli.inputs.calibrate", fail)
    found, _, err = run("fit", VERBAL)
    assert (found, words in err) == (status, True)


def test_a_misspelt_flag(capsys):
    with pytest.raises(SystemExit, match="2"):
        oplm.cli.main(["fit", str(VERBAL), "--mising", "9"])
    assert "'--missing'" in capsys.readouterr().err


@on_linux
@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        ("fit a.csv >/dev/full", 2, "the disk is full"),
        ("score fit.json a.csv --out /dev/full", 2, "the disk is full"),
        ("fit a.csv >&-", 2, "Standard output is closed"),
        ("check fit.json 2>&- | true", 2, ""),
        ("score fit.json a.csv | true", 0, "its reader has stopped"),
    ],
)
def test_output_that_cannot_be_written(command, status, words, home):
    script = f"set -o pipefail; '{sys.executable}' -m oplm {command}"
    done = subprocess.run(["bash", "-c", script], capture_output=True, text=True)
    assert done.returncode == status
    assert words in " ".join(done.stderr.split())
    assert "Traceback" not in done.stderr


def test_limits_hold_on_every_way_in(pcm):
    frame = untidy_answers(2_400).assign(school=np.arange(2_400) // 2)
    chunks = (oplm.Responses.from_wide(frame[k : k + 600]) for k in range(0, 2_400, 600))
    with pytest.raises(oplm.DataError, match="limit is 1,000 groups"):
        oplm.calibrate(chunks, method=oplm.MML(groups="school"))
    wide = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (40, 12_001)))
    assert "12,000" in oplm.check(wide, method="jml").errors[0]
    with pytest.raises(oplm.OplmError, match="the limit is"):
        oplm.plausible_values(pcm, oplm.simulate(pcm, 5_000, seed=0), draws=10**6)


FORKED = """
import ctypes, os, signal, sys
library = ctypes.CDLL(sys.argv[1])
library.GOMP_parallel(ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None), None, 2, 0)
if os.fork() == 0:
    signal.alarm(60)
    import oplm, oplm.threads
    oplm.threads.WORK_PER_THREAD = 1
    os._exit(7 * oplm.calibrate(oplm.read(sys.argv[2]), threads=2).converged)
sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
"""


@on_linux
def test_a_forked_child_of_a_parent_that_used_openmp():
    if not (library := ctypes.util.find_library("gomp")):
        pytest.skip("GNU OpenMP is not installed.")
    assert subprocess.run([sys.executable, "-c", FORKED, library, VERBAL]).returncode == 7


def test_inputs_are_told_apart_on_a_drive_without_file_numbers(home, monkeypatch):
    def without_number(*arguments, stat=os.stat, **options):
        mode, _, *rest = stat(*arguments, **options)
        return os.stat_result((mode, 0, *rest))

    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", without_number)
        protect("fit.json", ["a.csv"])
        with pytest.raises(oplm.DataError, match="is an input"):
            protect("./a.csv", ["a.csv"])
