"""Methods by name."""

from __future__ import annotations

from ..errors import OplmError
from ..phrases import choices
from .chi_square.method import MinChiSquare
from .cml.log_linear import LogLinear
from .cml.method import CML
from .joint.firth import Firth
from .joint.jml import JML
from .joint.xmle import XMLE
from .method import Method
from .mml.method import MML
from .pairwise import Pairwise
from .prox import PROX

METHODS: dict[str, type[Method]] = {
    "cml": CML,
    "log-linear": LogLinear,
    "mml": MML,
    "jml": JML,
    "xmle": XMLE,
    "firth": Firth,
    "min-chi-square": MinChiSquare,
    "pairwise": Pairwise,
    "prox": PROX,
}


def as_method(method: Method | str) -> Method:
    if isinstance(method, Method):
        return method
    if isinstance(method, str) and method.lower() in METHODS:
        return METHODS[method.lower()]()
    raise OplmError(
        f"Unknown method {method!r}. Use {choices(METHODS)}, or an object such as "
        "oplm.CML(algorithm='newton')."
    )
