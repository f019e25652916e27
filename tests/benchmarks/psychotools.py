"""CML, and each named algorithm, against psychotools.

python -m tests.benchmarks.psychotools
"""

import oplm

from ..cases import ALGORITHMS
from .harness import peer, show, time_fit


def row(name, algorithm):
    seconds, fit = time_fit(name, oplm.CML(algorithm))
    theirs, loglik = peer("psychotools", name)
    return {
        "workload": name,
        "algorithm": algorithm,
        "iterations": fit.iterations,
        "seconds": seconds,
        "psychotools": theirs,
        "ratio": theirs / seconds,
        "loglik gain": fit.loglik - loglik,
    }


if __name__ == "__main__":
    rows = [row("test", "auto"), *(row("survey", algorithm) for algorithm in ALGORITHMS)]
    show("CML with standard errors", rows)
    seconds, fit = time_fit("long")
    print(f"long: {seconds:.3f} s, largest standard error {fit.thresholds['se'].max():.3f}")
