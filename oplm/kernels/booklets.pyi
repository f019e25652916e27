from numpy.typing import NDArray

from ..arrays import Bytes, Ints

def find_booklets(codes: Bytes, threads: int) -> tuple[Ints, Ints, Ints]: ...
def sum_by_booklet(by_item: NDArray, start: Ints, items: Ints) -> NDArray: ...
def transposed(codes: Bytes, threads: int) -> Bytes: ...
def gather(
    codes: Bytes,
    item_start: Ints,
    items: Ints,
    person_start: Ints,
    persons: Ints,
    code_start: Ints,
    threads: int,
) -> Bytes: ...
