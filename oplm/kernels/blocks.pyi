from ..arrays import Bytes, Floats, Ints

class Blocks:
    tile_booklet: Ints
    tile_size: Ints
    tiles: int
    persons: int
    def __init__(
        self,
        item_start: Ints,
        items: Ints,
        person_start: Ints,
        code_start: Ints,
        codes: Bytes,
        weights: Floats | None,
        share: float = ...,
    ) -> None: ...
    def write_persons(self, chosen: Ints, out: Bytes) -> None: ...
