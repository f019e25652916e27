"""Awkward arrays, absurd arguments, threads and processes."""

import multiprocessing
import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import oplm
from oplm.threads import available, blas_threads, limited_to

from .cases import METHODS, assert_same_fit

ANSWERS = oplm.simulate([[-1, 0], [0, 1], [-0.5, 0.5]] * 2, 300, seed=1).to_frame().to_numpy(int)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u8", "f2", "f4", "f8", ">i4", ">f8", object])
def test_every_memory_layout_gives_the_same_fit(dtype):
    expected, x = oplm.calibrate(ANSWERS), ANSWERS.astype(dtype)
    for form in (
        read_only(x),
        np.asfortranarray(x),
        x.repeat(2, axis=0)[::2],
        x.repeat(3, axis=1)[:, ::3],
        x[::-1].copy()[::-1],
        x[:, ::-1].copy()[:, ::-1],
    ):
        assert_same_fit(oplm.calibrate(form), expected)
        assert oplm.abilities(expected, form).equals(oplm.abilities(expected))


HOPELESS = {
    "no persons": np.empty((0, 6)),
    "no items": np.empty((6, 0)),
    "one cell": [[1]],
    "all NaN": np.full((5, 6), np.nan),
    "infinite": np.where(ANSWERS == 2, np.inf, ANSWERS),
    "huge": ANSWERS * 1e300,
    "huge integers": ANSWERS * 2**61,
    "one row, repeated": np.broadcast_to(ANSWERS[0], (1000, 6)),
    "three dimensions": np.zeros((2, 2, 2)),
    "ragged": [[0, 1], [1]],
    "complex": ANSWERS * 1j,
    "nothing": None,
}


@pytest.mark.parametrize("name", HOPELESS)
def test_hopeless_data_are_refused(name):
    for method in ("cml", "mml", "jml", "pairwise", "prox"):
        with pytest.raises(oplm.OplmError):
            oplm.calibrate(HOPELESS[name], method=method)


ODD = [np.nan, np.inf, -np.inf, 1e300, -1, 0, 2**63, [], [np.nan], read_only(np.ones(12))[::2]]
CALLS = {
    "weights": lambda f, v: oplm.calibrate(
        oplm.Responses.from_wide(ANSWERS, weights=np.resize(v, 300))
    ),
    "discriminations": lambda f, v: oplm.calibrate(ANSWERS, oplm.OPLM(np.resize(v, 6))),
    "scores": lambda f, v: oplm.calibrate(ANSWERS, oplm.Nominal([[0, 1, v]] * 6)),
    "anchors": lambda f, v: oplm.calibrate(
        ANSWERS, anchors=f.thresholds[:1].assign(threshold=np.resize(v, 1))
    ),
    "start": lambda f, v: oplm.calibrate(ANSWERS, method=oplm.CML("tent", start=v, max_iter=9)),
    "nodes": lambda f, v: oplm.calibrate(ANSWERS, method=oplm.MML(nodes=v)),
    "threads": lambda f, v: oplm.calibrate(ANSWERS, threads=v),
    "theta": lambda f, v: oplm.information(f, v),
    "prior mean": lambda f, v: oplm.abilities(f, method="eap", prior=(v, 1)),
    "prior sd": lambda f, v: oplm.plausible_values(f, prior=(0, v)),
    "draws": lambda f, v: oplm.plausible_values(f, draws=v),
    "new persons": lambda f, v: oplm.person_fit(f, np.resize(v, (2, 6))),
    "items": lambda f, v: oplm.score_table(f, v),
    "persons": lambda f, v: oplm.simulate(f, v),
    "thresholds": lambda f, v: oplm.simulate([v, v], 5),
    "esf scores": lambda f, v: oplm.log_esf([[0, v]], [[0, 0]], True),
    "esf deltas": lambda f, v: oplm.log_esf([[0, 1]] * 3, [[0, v]] * 3, True),
    "dimensions": lambda f, v: oplm.fit_2pl(ANSWERS > 0, v, max_iter=3),
    "geometric mean": lambda f, v: oplm.suggest_discriminations(ANSWERS, v),
}


# These are the places in ODD of the values that each call can take. It must refuse all others.
TAKEN = {
    "weights": [9],
    "discriminations": [9],
    "anchors": [4, 5, 7, 9],
    "start": [4, 5],
    "threads": [6],
    "theta": [4, 5, 7, 9],
    "prior mean": [4, 5],
    "new persons": [0, 5, 7, 8, 9],
    "items": [5, 9],
    "persons": [9],
    "thresholds": [3, 4, 5, 6, 9],
    "esf scores": [5],
    "esf deltas": [4, 5],
}
# An empty list of abilities gives an empty table. A person without answers, or with the lowest
# score, has no fit statistics.
WITHOUT_NUMBERS = {"theta": [7], "new persons": [0, 5, 7, 8]}


def numbers_in(result):
    """The numbers of a result that must be finite."""
    if isinstance(result, oplm.Calibration):
        assert result.converged or "did not converge" in result.notes[-1]
        return np.append(result.thresholds["delta"], result.loglik)
    if isinstance(result, oplm.TwoPL):
        return result.items[["easiness", "discrimination"]]
    if isinstance(result, oplm.Responses):
        return result.to_frame()
    if isinstance(result, tuple):
        # These are log gamma and its derivatives, which exist only for the attainable scores.
        attainable = result[0] > -np.inf
        assert np.isnan(result[1][~attainable]).all()
        return np.column_stack(result)[attainable]
    return result.select_dtypes("number") if result.ndim == 2 else result


@pytest.mark.filterwarnings("ignore::oplm.ConvergenceWarning")
@pytest.mark.parametrize("name", CALLS)
def test_absurd_arguments_give_a_result_or_a_sentence(name):
    fit, results = oplm.calibrate(ANSWERS), {}
    for place, value in enumerate(ODD):
        try:
            results[place] = CALLS[name](fit, value)
        except oplm.OplmError as error:
            assert re.fullmatch(r"(\S+\s+){3,}\S+[.?]", str(error)), error
    assert list(results) == TAKEN.get(name, [])
    for place, result in results.items():
        values = np.asarray(numbers_in(result), float)
        if place in WITHOUT_NUMBERS.get(name, []):
            assert np.isnan(values).all(), ODD[place]
        else:
            assert values.size, ODD[place]
            assert np.isfinite(values).all(), ODD[place]


def calibrated(method):
    return oplm.calibrate(np.tile(ANSWERS, (100, 1)), method=METHODS[method], threads=2)


def blas_counts():
    return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}


@pytest.mark.parametrize(("blas", "atol"), [(1, 0), (2, 1e-14)])
def test_fits_in_several_threads_at_once(blas, atol):
    """BLAS rounds by its thread count, which a fit cannot hold while another is running."""
    methods = ["cml", "mml", "jml", "firth", "pairwise"]
    with threadpool_limits(blas, "blas"), ThreadPoolExecutor(5) as pool:
        before, alone = blas_counts(), [calibrated(method) for method in methods]
        for fit, expected in zip(pool.map(calibrated, methods * 4), alone * 4, strict=True):
            assert_same_fit(fit, expected, atol=atol)
        assert blas_counts() == before


@pytest.mark.parametrize(("threads", "blas"), [(1, 2), (2, 1), (2, 2)])
def test_blas_gets_threads_only_for_large_matrices_and_within_both_limits(threads, blas):
    with threadpool_limits(blas, "blas"):
        with limited_to(threads):
            assert available() == threads
            for rows, expected in ((100, 1), (5000, min(threads, blas))):
                with blas_threads(rows):
                    assert blas_counts() <= {expected}
            assert blas_counts() <= {1}
        with pytest.raises(oplm.EstimabilityError):
            oplm.calibrate([[1, 0], [1, 0]], threads=threads)
        assert blas_counts() <= {blas}


@pytest.fixture(scope="module")
def many_persons():
    return oplm.simulate([0] * 60, 200_000, seed=1).to_frame()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "start", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_fits_in_worker_processes(start, many_persons):
    # First, so that the parent has OpenMP threads, which a forked child would wait for in vain.
    expected = oplm.calibrate(many_persons, threads=2)
    with multiprocessing.get_context(start).Pool(1) as pool:
        fit = pool.apply_async(oplm.calibrate, (many_persons,), {"threads": 2}).get(timeout=120)
    assert fit.thresholds.equals(expected.thresholds)
    assert oplm.abilities(fit).equals(oplm.abilities(expected))


def test_results_pickle():
    fit = oplm.calibrate(ANSWERS)
    for result in (
        fit.responses,
        oplm.check(ANSWERS),
        oplm.r1c(fit),
        oplm.lr_test(fit),
        oplm.fit_2pl(ANSWERS > 0),
        oplm.tune_discriminations(ANSWERS, max_steps=1),
        oplm.DataError("Line 3 is short."),
    ):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_importing_loads_no_slow_library_that_a_fit_can_do_without():
    script = (
        "import sys, pandas, scipy.linalg; before = {*sys.modules}; import oplm\n"
        "print(*{*sys.modules} - before)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "oplm.kernels.esf" in loaded
    slow = {"scipy.special", "scipy.sparse", "scipy.stats", "scipy.optimize", "matplotlib", "dask"}
    assert not loaded & slow


@pytest.mark.parametrize("dtype", ["string", object, "category"])
def test_the_type_of_the_column_names_does_not_reach_the_results(dtype, verbal, pcm):
    fit = oplm.calibrate(verbal.set_axis(verbal.columns.astype(dtype), axis=1))
    pd.testing.assert_frame_equal(fit.thresholds, pcm.thresholds)
