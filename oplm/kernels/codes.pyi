import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Bytes, Ints

EMPTY: int

def narrow_column(
    values: NDArray, absent: NDArray[np.uint8] | None, out: Bytes, counts: Ints
) -> bool: ...
def narrow_columns(values: NDArray, out: Bytes, counts: Ints, threads: int) -> Bools: ...
def narrow_rows(values: NDArray, out: Bytes, counts: Ints, threads: int) -> bool: ...
def recode(codes: Bytes, table: Bytes) -> None: ...
def given_bits(codes: Bytes, threads: int) -> NDArray[np.uint8]: ...
def gather(
    codes: Bytes,
    item_start: Ints,
    items: Ints,
    person_start: Ints,
    persons: Ints,
    code_start: Ints,
    threads: int,
) -> Bytes: ...
