from ..arrays import Floats, Ints
from .blocks import Blocks
from .cumulants import Items

def residuals(
    blocks: Blocks,
    first: int,
    stop: int,
    bank: Items,
    place: Ints,
    category: Ints,
    theta: Floats,
    order: Ints,
) -> tuple[Ints, Ints, Ints, Ints, Floats, Floats]: ...
