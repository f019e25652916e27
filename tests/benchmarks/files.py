"""Reading a large file, sparse long data, and streaming 20 million persons.

python -m tests.benchmarks.files

It writes 2 GB to the temporary folder.
"""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import oplm

from .harness import SCRATCH, fastest, peak_memory, sample, show

COPIES = 20


def write_census(path, copies, plain=True):
    frame = sample("census").frame()
    if path.suffix == ".parquet":
        table = pa.Table.from_pandas(frame)
        with pq.ParquetWriter(path, table.schema) as writer:
            for _ in range(copies):
                writer.write_table(table)
        return
    text = np.full((len(frame), 2 * frame.shape[1]), ord(","), np.uint8)
    text[:, ::2], text[:, -1] = sample("census").responses + ord("0"), ord("\n")
    with path.open("wb") as file:
        file.write(",".join(frame.columns).encode() + b"\n")
        for _ in range(copies):
            file.write(text.data)
        if not plain:
            # One blank cell sends the whole file through the parser. This row changes no estimate.
            file.write(b"0," * (frame.shape[1] - 1) + b"\n")


def reading(plain):
    path = Path(SCRATCH.name, "once.csv")
    write_census(path, 1, plain)
    return [
        {
            "one digit per cell": plain,
            "reader": name,
            "seconds": fastest(lambda reader=reader: reader(path))[0],
            "process MB": peak_memory(f"import oplm, pandas; {name}({str(path)!r})"),
        }
        for name, reader in (("oplm.read", oplm.read), ("pandas.read_csv", pd.read_csv))
    ]


def sparse(persons=100_000, answers=40, items=5_000):
    rng = np.random.default_rng(0)
    # One from each block of the items, so that nobody gets an item twice.
    item = rng.integers(items // answers, size=(persons, answers)) * answers + np.arange(answers)
    logit = rng.normal(size=(persons, 1)) - rng.normal(size=items)[item]
    solved = rng.logistic(size=logit.shape) < logit
    path = Path(SCRATCH.name, "sparse.parquet")
    long = {"id": np.arange(persons).repeat(answers), "item": item.ravel(), "resp": solved.ravel()}
    pd.DataFrame(long).astype(np.int32).to_parquet(path)
    start = time.perf_counter()
    script = f"import oplm; assert oplm.calibrate(oplm.read({str(path)!r}), se=False).converged"
    memory = peak_memory(script)
    return {"seconds": time.perf_counter() - start, "process MB": memory}


def streaming(suffix, plain):
    path, out = Path(SCRATCH.name, f"many{suffix}"), Path(SCRATCH.name, "streamed")
    write_census(path, COPIES, plain)
    start = time.perf_counter()
    command = ["fit", str(path), "--out", str(out)]
    memory = peak_memory(f"from oplm.cli import main; assert main({command!r}) == 0")
    seconds = time.perf_counter() - start
    path.unlink()
    frame = sample("census").frame()
    whole = oplm.calibrate(oplm.Responses.from_wide(frame, weights=np.full(len(frame), COPIES)))
    difference = (
        (oplm.load(out / "fit.json").thresholds["threshold"]) - whole.thresholds["threshold"]
    )
    return {
        "file": suffix if plain else f"{suffix} with a blank",
        "seconds": seconds,
        "process MB": memory,
        "from the fit in memory": difference.abs().max(),
    }


if __name__ == "__main__":
    show("census as CSV", reading(True) + reading(False))
    show("100,000 persons with 40 of 5,000 items each, read and fitted", [sparse()])
    for case in ((".csv", True), (".csv", False), (".parquet", True)):
        show(f"oplm fit on {COPIES} million persons", [streaming(*case)])
