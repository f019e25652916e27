"""Do 95% intervals cover, and do plausible values have the population's variance?

python -m tests.studies.coverage [REPLICATIONS]
"""

import sys

import numpy as np
import pandas as pd

import oplm

MEAN, SD = 0.3, 0.8
NAMES = [f"item{number}" for number in range(1, 13)]
STEPPED = np.linspace(-0.8, 0.8, 12)[:, None] + [-0.4, 0.4]
CONDITIONS = {
    "Rasch, 20 items, 500 persons": (np.linspace(-1.5, 1.5, 20), "rasch", 500, None),
    "Partial credit, 12 items, 500 persons": (STEPPED, "pcm", 500, None),
    "Rating scale, 12 items, 500 persons": (STEPPED, "rsm", 500, None),
    "OPLM, 12 items in 3 booklets, 1,500 persons": (
        STEPPED / 2,
        oplm.OPLM([1, 2, 3] * 4),
        1500,
        [NAMES[:8], NAMES[4:], NAMES[:4] + NAMES[8:]],
    ),
}


def replicate(condition, seed):
    truth, model, persons, booklets = CONDITIONS[condition]
    responses = oplm.simulate(
        truth, persons, model=model, mean=MEAN, sd=SD, booklets=booklets, seed=seed
    )
    fits = {"CML": oplm.calibrate(responses, model), "MML": oplm.calibrate(responses, model, "mml")}
    row = {}
    for name, fit in fits.items():
        table = fit.thresholds
        row[f"{name} thresholds"] = (
            np.abs(table["threshold"] - truth.ravel()) < 1.96 * table["se"]
        ).mean()
    for name, fit in (("MML", fits["MML"]), ("CML", oplm.fit_population(fits["CML"]))):
        mean, sd, mean_se, sd_se = fit.population.iloc[0]
        row[f"{name} mean, SD"] = np.mean(
            [abs(mean - MEAN) < 1.96 * mean_se, abs(sd - SD) < 1.96 * sd_se]
        )
    row["PV variance"] = oplm.plausible_values(fits["MML"], seed=seed + 10**6).var().mean() / SD**2
    for method in ("wle", "eap"):
        row[f"{method.upper()} variance"] = (
            oplm.abilities(fits["MML"], method=method)["theta"].var() / SD**2
        )
    return row


def study(replications, conditions=CONDITIONS):
    """Shares of intervals that cover, and variances over the true one."""
    return pd.DataFrame(
        {
            name: pd.DataFrame(replicate(name, seed) for seed in range(replications)).mean()
            for name in conditions
        }
    ).T


if __name__ == "__main__":
    print(study(int(sys.argv[1]) if len(sys.argv) > 1 else 1000).round(3).to_csv(sep="|"))
