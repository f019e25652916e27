"""Bias and error of every estimator, in the design of Pan (2018) and on polytomous items.

python -m tests.studies.estimators [REPLICATIONS]

Abilities and item locations are standard normal, drawn anew each time. The slope is that of the
estimates on the true thresholds, so 1 is unbiased; both are centred.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import oplm

from ..cases import METHODS

ESTIMATORS = {**METHODS, "jml-corrected": oplm.JML("wright")}
del ESTIMATORS["log-linear"]  # equals CML
CONDITIONS = [
    *((2, items, persons) for items in (20, 40, 60) for persons in (200, 500, 1000)),
    (2, 5, 1000),
    (4, 5, 1000),
    (4, 20, 1000),
]


def replicate(categories, items, persons, seed):
    """The centred truth and each method's estimates; None if a category went unobserved."""
    rng = np.random.default_rng([categories, items, persons, seed])
    truth = rng.normal(size=(items, 1)) + (np.linspace(-0.8, 0.8, 3) if categories == 4 else 0)
    responses = oplm.simulate(truth, persons, seed=rng)
    found = {"truth": truth.ravel() - truth.mean()}
    for name, method in ESTIMATORS.items():
        found[name] = oplm.calibrate(responses, method=method, se=False).thresholds["threshold"]
        if len(found[name]) != truth.size:
            return None
    return pd.DataFrame(found)


def study(replications):
    warnings.simplefilter("error", oplm.ConvergenceWarning)
    table = {}
    for condition in CONDITIONS:
        samples = [replicate(*condition, seed) for seed in range(replications)]
        found = pd.concat(samples)
        truth = found.pop("truth")
        slope, error = (
            truth @ found / (truth @ truth),
            (found.sub(truth, axis=0) ** 2).mean() ** 0.5,
        )
        row = {name: f"{slope[name]:.2f} / {error[name]:.3f}" for name in found}
        row["by score - JML"] = (
            f"{((found['firth-by-score'] - found['jml']) ** 2).mean() ** 0.5:.4f}"
        )
        table[condition] = {**row, "samples": sum(sample is not None for sample in samples)}
    return pd.DataFrame(table).T.rename_axis(["categories", "items", "persons"])


if __name__ == "__main__":
    print("Slope / RMSE of the thresholds")
    print(study(int(sys.argv[1]) if len(sys.argv) > 1 else 100).to_csv(sep="|"))
