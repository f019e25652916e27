import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from .blocks import Blocks

def tally(
    blocks: Blocks, a: NDArray[np.int32], threads: int, counting: bool = ...
) -> tuple[NDArray[np.int32], Ints, Floats]: ...
def score_cells(person_start: Ints, scores: NDArray[np.int32]) -> tuple[Ints, Ints, Ints, Ints]: ...
