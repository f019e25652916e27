from ..arrays import Floats, Ints
from .blocks import Blocks
from .grams import RowSource

def pair_counts(blocks: Blocks, category: Ints, size: int) -> Floats: ...
def evaluate(
    start: Ints,
    a: Ints,
    delta: Floats,
    both: Floats,
    information: Floats | None = ...,
    residual: Floats | None = ...,
) -> tuple[Floats, Floats, Floats]: ...

class PersonScores(RowSource):
    def __init__(
        self,
        blocks: Blocks,
        category: Ints,
        residual: Floats,
        category_start: Ints,
        item_start: Ints,
        items: Ints,
    ) -> None: ...
