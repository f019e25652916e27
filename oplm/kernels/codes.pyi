import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Bytes, Ints

EMPTY: int

def narrow(values: NDArray, out: Bytes, threads: int) -> Bools: ...
def count_codes(codes: Bytes, threads: int) -> Ints: ...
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
