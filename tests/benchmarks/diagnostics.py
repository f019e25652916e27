"""The cost of the fit statistics, and how many discriminations the suggestions recover.

python -m tests.benchmarks.diagnostics
"""

import dataclasses

import numpy as np

import oplm

from .harness import arguments, fastest, sample, show, time_fit


def cost(name):
    calibrating, fit = time_fit(name)

    def test():
        fresh = dataclasses.replace(fit)  # so that nothing is kept from the run before
        return oplm.item_fit(fresh), oplm.r1c(fresh)

    testing, _ = fastest(test)
    return {
        "workload": name,
        "calibrate": calibrating,
        "item_fit and r1c": testing,
        "ratio": testing / calibrating,
    }


if __name__ == "__main__":
    show("Fit statistics", [cost(name) for name in ("exam", "booklets")])
    truth = sample("exam").discriminations
    seconds, found = fastest(
        lambda: oplm.suggest_discriminations(arguments("exam")[0], np.exp(np.log(truth).mean()))
    )
    show("Suggestions on exam", [{"seconds": seconds, "recovered": (found == truth).mean()}])
