from ..arrays import Floats
from .spans import Spans

COVERED: float

def evaluate(
    spans: Spans, threads: int, expecting: bool = ...
) -> tuple[Floats, Floats, Floats]: ...
