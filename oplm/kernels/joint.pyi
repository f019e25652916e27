from ..arrays import Floats, Ints
from .cumulants import Items
from .grams import RowSource

class Joint(RowSource):
    def __init__(
        self,
        parameters: Items,
        item_start: Ints,
        items: Ints,
        cell_start: Ints,
        count: Floats,
        theta: Floats,
    ) -> None: ...
    def expect(self, with_blocks: bool = ...) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
    def adjustments(self, cov: Floats, sharing: Floats) -> tuple[Floats, Floats]: ...
    def follow(self, by_cell: Floats, by_upper: Floats) -> tuple[Floats, Floats]: ...
