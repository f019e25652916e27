from ..arrays import Floats
from .spans import Spans

COVERED: float
THREADED: bool

def evaluate(
    spans: Spans, threads: int, expecting: bool = ...
) -> tuple[Floats, Floats, Floats]: ...
