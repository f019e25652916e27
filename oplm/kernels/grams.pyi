from ..arrays import Floats

class RowSource:
    def add_outer_products(self, out: Floats, threads: int = ...) -> None: ...
