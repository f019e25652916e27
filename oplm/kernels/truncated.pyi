from ..arrays import Floats, Ints
from .cumulants import Items

class Truncated:
    def __init__(
        self,
        parameters: Items,
        item_start: Ints,
        items: Ints,
        booklet: Ints,
        score: Floats,
        count: Floats,
        column: Floats,
    ) -> None: ...
    def expect(self, theta: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]: ...
    def probabilities(self, cell: int, theta: float) -> Floats: ...
