from ..arrays import Bools, Floats, Ints

def shorter_lists(start: Ints, items: Ints, item_count: int) -> tuple[Ints, Ints, Bools]: ...

class Lists:
    def __init__(self, start: Ints, listed: Ints, step_start: Ints) -> None: ...
    def add_pairs(
        self,
        psi: Floats,
        v: Floats,
        booklet: Ints,
        count: Floats,
        out: Floats | None,
        centred_sums: Floats | None,
    ) -> None: ...
    def add_products(
        self,
        psi: Floats,
        v: Floats,
        booklet: Ints,
        count: Floats,
        lacks: bool,
        vectors: Floats,
        through: Floats,
        out: Floats,
        common: Floats,
    ) -> None: ...
    def add_sets(
        self,
        psi: Floats,
        v: Floats,
        booklet: Ints,
        count: Floats,
        place: Ints,
        reaching: Floats,
        member: Ints,
        out: Floats,
        centred_sums: Floats | None,
    ) -> None: ...
    def write_probabilities(
        self, psi: Floats, v: Floats, booklet: Ints, first: Ints, out: Floats
    ) -> None: ...
