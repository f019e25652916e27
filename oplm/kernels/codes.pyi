import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Bytes, Ints

EMPTY: int
TYPES: dict[np.dtype, int]

def narrow_columns(
    columns: list[tuple[NDArray | None, Bools | None]], out: Bytes, counts: Ints, threads: int
) -> Bools: ...
def narrow_rows(values: NDArray, out: Bytes, counts: Ints, threads: int) -> bool: ...
def recode(codes: Bytes, table: Bytes) -> None: ...
def shift(codes: Bytes, amount: int) -> None: ...
