import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from .blocks import Blocks

def reach(
    blocks: Blocks,
    leaves: NDArray[np.uint8],
    enters: NDArray[np.uint8],
    reached: NDArray[np.uint8],
    wanted: int,
) -> None: ...
def rest_products(blocks: Blocks, value: Floats, loading: Floats) -> Floats: ...
