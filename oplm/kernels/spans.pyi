from ..arrays import Floats, Ints

class Spans:
    size: int
    def __init__(
        self,
        category_start: Ints,
        a: Ints,
        items: Ints,
        item_start: Ints,
        item_stop: Ints,
        cell_start: Ints,
        cell_score: Ints,
        cell_count: Floats,
        tilt: Floats,
        trim: Floats,
    ) -> None: ...
    def set_delta(self, delta: Floats) -> None: ...
    def get_delta(self) -> Floats: ...
    def centre(self, chosen: Ints) -> None: ...
