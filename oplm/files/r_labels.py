"""The value labels and missing codes that haven, sjlabelled and foreign attach to R's vectors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..responses.columns import Declared
from ..responses.values import as_code


def convert(library: Any, parsed: Any, classes: Mapping, encoding: str) -> tuple[Any, dict]:
    """The file's content, and the `Declared` of each vector in it that has any, by its ``id``.

    The library drops the attributes of a vector without a class, and has no public way to get them.
    """
    declared: dict[int, Declared] = {}

    class Converter(library.conversion.SimpleConverter):  # type: ignore[name-defined]
        def _convert_next(self, data: Any) -> Any:
            value = super()._convert_next(data)
            attributes = self.references.get(id(getattr(data, "attributes", None)))
            if attributes and getattr(value, "ndim", 0) == 1 and (own := _declared(attributes)):
                declared[id(value)] = own
                kept.append(value)
            return value

    kept: list[Any] = []  # so that no other object gets the id of one of these
    return Converter(classes, default_encoding=encoding).convert(parsed), declared


def _declared(attributes: Mapping[str, Any]) -> Declared | None:
    labels = {}
    named = attributes.get("labels", attributes.get("value.labels"))
    # Only a vector of numbers keeps its names, which are the labels.
    if hasattr(named, "coords") and named.ndim == 1:
        pairs = zip(_codes(named), named.coords[named.dims[0]].values.tolist(), strict=True)
        labels = {code: text for code, text in pairs if code is not None and isinstance(text, str)}
    missing = [(code, code) for code in _codes(attributes.get("na_values", ())) if code is not None]
    if len(ends := np.ravel(attributes.get("na_range", ())).tolist()) == 2:
        missing.append((ends[0], ends[1]))
    return Declared(labels, missing) if labels or missing else None


def _codes(vector: Any) -> list:
    return [as_code(value) for value in np.ravel(vector).tolist()]
