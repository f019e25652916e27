"""Two threads against one, on whole fits with standard errors.

python -m tests.benchmarks.threads

On a shared host the speed of a core changes by the second, so the two take turns, and the measure
is the median of the rounds' ratios.
"""

import numpy as np

import oplm
from oplm.threads import in_parallel, limited_to

from .harness import arguments, in_turns, show


def compared(name, call, budget):
    one, two = in_turns(lambda: call(1), lambda: call(2), budget=budget, rounds=5).T
    low, median, high = np.percentile(one / two, [25, 50, 75])
    return {
        "workload": name,
        "rounds": len(one),
        "one thread": np.median(one),
        "two": np.median(two),
        "ratio": median,
        "quartiles": f"{low:.2f} to {high:.2f}",
        "of the least times": one.min() / two.min(),
    }


def fits(name, budget):
    frame, model = arguments(name)
    return compared(name, lambda n: oplm.calibrate(frame, model, threads=n).thresholds, budget)


def ceiling():
    """Independent products of matrices: the most that the second core gives vector code."""
    matrix = np.ones((1000, 1000))
    with limited_to(1):
        return compared("products", lambda n: in_parallel([lambda: matrix @ matrix] * 4, n), 15)


if __name__ == "__main__":
    rows = [fits("test", 5), fits("scattered", 30), fits("long", 10), fits("bank", 0), ceiling()]
    show("Median seconds", rows)
