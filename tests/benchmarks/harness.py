"""Workloads, timing, and the R peers, shared by the benchmarks.

The workloads and the script that times R come from the folder in OPLM_BENCH, by default
../shared/bench.
"""

import functools
import importlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv

import oplm

BENCH = Path(os.environ.get("OPLM_BENCH", Path(__file__).parents[3] / "shared" / "bench"))
if not (BENCH / "workloads.py").exists():
    sys.exit(f"There is no workloads.py in {BENCH}. Set OPLM_BENCH to its folder.")
sys.path.append(str(BENCH))
workloads = importlib.import_module("workloads")
SCRATCH = tempfile.TemporaryDirectory()


@functools.cache
def sample(name):
    return workloads.draw(workloads.WORKLOADS[name])


def arguments(name):
    """The DataFrame and the model."""
    return sample(name).frame(), oplm.OPLM(sample(name).discriminations)


def fastest(call, budget=3.0, most=200):
    """The least seconds of several runs, and the last result."""
    times = []
    while len(times) < 2 or (sum(times) < budget and len(times) < most):
        result = None
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_turns(*calls, budget=4.0, rounds=2):
    """Seconds by round and call. Taking turns gives all the same share of the machine's noise."""
    times, start = [], time.perf_counter()
    while len(times) < rounds or time.perf_counter() - start < budget:
        times.append([])
        for call in calls:
            before = time.perf_counter()
            call()
            times[-1].append(time.perf_counter() - before)
    return np.array(times)


def time_fit(name, method="cml", **options):
    """From a DataFrame to the table of thresholds."""
    frame, model = arguments(name)

    def call():
        fit = oplm.calibrate(frame, model, method, **options)
        assert fit.converged
        assert len(fit.thresholds)
        return fit

    return fastest(call)


@functools.cache
def installed(package):
    probe = ["Rscript", "-e", f"loadNamespace('{package}')"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode
    )


@functools.cache
def csv_file(name):
    path = Path(SCRATCH.name, f"{name}.csv")
    frame = sample(name).frame()
    pyarrow.csv.write_csv(pyarrow.Table.from_pandas(frame), path)
    items = pd.DataFrame({"item": frame.columns, "discrimination": sample(name).discriminations})
    items.to_csv(path.with_suffix(".items.csv"), index=False)
    return path


@functools.cache
def peer(program, name, repeats=2):
    """Its least seconds and its log-likelihood; NaN where it is not installed."""
    if not installed(program.split("-")[0]):
        print(f"{program} is not installed, so it has no figure for {name}.")
        return float("nan"), float("nan")
    command = ["Rscript", BENCH / "peers.R", program, csv_file(name).parent, name, str(repeats)]
    words = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    return float(words[-2]), float(words[-1].replace("NA", "nan"))


def show(title, rows):
    print(
        f"\n{title}\n{pd.DataFrame(rows).to_string(index=False, float_format='{:.4g}'.format)}",
        flush=True,
    )


def peak_memory(script):
    """The most resident memory, in MB, of a fresh Python process that runs the script (Linux)."""
    report = (
        "\nprint([line for line in open('/proc/self/status') if 'VmHWM' in line][0].split()[1])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script + report], stdout=subprocess.PIPE, text=True, check=True
    )
    return int(done.stdout.split()[-1]) * 1024 / 1e6
