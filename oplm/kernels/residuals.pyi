import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from .blocks import Blocks
from .cumulants import Items

def fit_persons(
    parameters: Items,
    blocks: Blocks,
    place: Ints,
    category: Ints,
    counts: NDArray[np.uint8],
    theta: Floats,
    threads: int,
) -> Floats: ...
def place_persons(
    parameters: Items,
    blocks: Blocks,
    place: Ints,
    category: Ints,
    counts: NDArray[np.uint8],
    node: Floats,
    squares: Floats,
    threads: int,
) -> Floats: ...
