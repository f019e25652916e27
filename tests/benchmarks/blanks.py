"""Fits with blanks and of long tests, against another build of oplm.

python -m tests.benchmarks.blanks FOLDER [WORKLOAD ...]

FOLDER holds another built version of oplm, such as an earlier release or a build with
OPLM_NO_DISPATCH=1. Each job runs in a fresh process, in one build and then in the other.
"""

import os
import subprocess
import sys

import numpy as np
import pandas as pd

from .harness import SCRATCH, sample, show

JOBS = [
    ("survey_blanks", "oplm.calibrate(frame, model).thresholds"),
    ("exam_blanks", "oplm.calibrate(frame, model).thresholds"),
    ("census_blanks", "oplm.calibrate(frame, model).thresholds"),
    ("long_blanks", "oplm.calibrate(frame, model, se=False).thresholds"),
    ("scattered", "oplm.calibrate(frame, model).thresholds"),
    ("bank", "oplm.calibrate(frame, model).thresholds"),
    ("survey_blanks", "oplm.calibrate(frame, model, 'mml').thresholds"),
    ("survey_blanks", "oplm.calibrate(frame, model, 'jml').thresholds"),
    ("scattered", "oplm.item_fit(replace(fit))"),
    ("survey_blanks", "oplm.item_fit(replace(fit))"),
]
# `replace` gives a fit that has kept nothing from the run before.
SCRIPT = """
from dataclasses import replace
from time import perf_counter as now
import oplm, pandas
frame, discriminations = pandas.read_pickle("workload.pickle")
model = oplm.OPLM(discriminations)
fit = oplm.calibrate(frame, model) if "(fit)" in {job!r} else None
memory = lambda: [line for line in open("/proc/self/status") if "VmHWM" in line][0].split()[1]
times, before = [], memory()
while sum(times) < 3:
    start = now()
    {job}
    times.append(now() - start)
print(min(times), memory(), before)
"""


def run(job, folder):
    """The least seconds of the job, the most MB of its process, and the MB that the job added."""
    command = [sys.executable, "-c", SCRIPT.format(job=job)]
    environment = os.environ | {"PYTHONPATH": os.path.abspath(folder)}
    printed = subprocess.check_output(command, cwd=SCRATCH.name, env=environment)
    seconds, peak, before = map(float, printed.split())
    return seconds, peak * 1024 / 1e6, (peak - before) * 1024 / 1e6


def compared(name, job, other):
    workload = sample(name).frame(), sample(name).discriminations
    pd.to_pickle(workload, f"{SCRATCH.name}/workload.pickle")
    # The speed of a shared host drifts, so short jobs take turns.
    runs = [(run(job, "."), run(job, other))]
    while len(runs) < 3 and runs[0][1][0] < 1:
        runs.append((run(job, "."), run(job, other)))
    (ours, our_memory, we_add), (theirs, their_memory, they_add) = np.min(runs, axis=0)
    return {
        "workload": name,
        "job": job,
        "seconds": ours,
        "other": theirs,
        "times as fast": theirs / ours,
        "MB": our_memory,
        "other MB": their_memory,
        "MB added": we_add,
        "other added": they_add,
    }


if __name__ == "__main__":
    other, *names = sys.argv[1:]
    jobs = [(name, job) for name, job in JOBS if name in names or not names]
    show(f"Against {other}", [compared(name, job, other) for name, job in jobs])
