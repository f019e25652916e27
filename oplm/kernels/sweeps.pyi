from ..arrays import Floats, Ints
from .leave_one_out import LeaveOneOut
from .spans import Spans

RULES: dict[str, int]

def shared_step(
    start: Ints, y: Floats, E: Floats, loading: Floats, overparameterized: bool
) -> float: ...

class Sweep(LeaveOneOut):
    def __init__(
        self,
        spans: Spans,
        rule: int,
        y: Floats,
        block: Ints,
        column_start: Ints,
        loading: Floats,
        moved: Floats,
    ) -> None: ...
    def run(self, item: int) -> int: ...
