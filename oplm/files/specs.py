"""Models and methods as plain JSON values, and back."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from ..errors import OplmError
from ..estimation.registry import METHODS
from ..models.components import Components
from ..models.linear import Linear
from ..models.registry import MODELS
from ..models.unconstrained import OPLM, Nominal
from .oplm_files import Imported

_KINDS = {
    kind.__name__: kind
    for kind in (*MODELS.values(), *METHODS.values(), OPLM, Nominal, Components, Linear, Imported)
}


def plain(value: Any) -> Any:
    """Mappings become pairs, since JSON would turn item numbers into text."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, pd.DataFrame):
        return {
            "index": plain(value.index),
            "columns": plain(value.columns),
            "rows": plain(value.to_numpy()),
        }
    if isinstance(value, Mapping):
        return {"pairs": plain(list(value.items()))}
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and np.isfinite(value).all():
        return value.tolist()
    if pd.api.types.is_list_like(value):
        return [plain(inner) for inner in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if value is None or isinstance(value, str | int | float):
        return value
    raise OplmError(
        f"Only text and numbers can be saved as names and labels, not {value!r}. Convert them."
    )


def restored(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(restored, value))
    if isinstance(value, dict) and "pairs" in value:
        return dict(restored(value["pairs"]))
    if isinstance(value, dict):
        return pd.DataFrame(
            value["rows"],
            pd.Index(list(restored(value["index"]))),
            list(restored(value["columns"])),
        )
    return value


def spec_of(thing: Any) -> dict[str, Any]:
    if type(thing) not in _KINDS.values():
        raise OplmError(
            f"Only oplm's own models and methods can be saved, not {type(thing).__name__}."
        )
    return {
        "name": type(thing).__name__,
        **{f.name: plain(getattr(thing, f.name)) for f in fields(thing)},
    }


def from_spec(spec: dict[str, Any], base: type) -> Any:
    thing = _KINDS[spec["name"]](
        **{name: restored(value) for name, value in spec.items() if name != "name"}
    )
    if not isinstance(thing, base):
        raise TypeError(f"{spec['name']} is no {base.__name__}")
    return thing
