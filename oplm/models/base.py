"""What every model provides."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..errors import DataError
from ..messages import ITEMS, REVERSE
from ..phrases import counted, named
from ..responses.coding import MAX_CATEGORIES, Coding
from ..responses.options import Names, refuse_repeats
from .layout import Layout

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_ITEM_SCORE = 1_000


@dataclass(frozen=True, eq=False)
class Design:
    """thresholds = matrix @ effects + offset, where restrictions @ effects = 0."""

    names: list[str]
    matrix: csr_array
    restrictions: Floats | None = None
    notes: tuple[str, ...] = ()
    offset: Floats | None = None
    origin: str | None = None  # what is zero, where the design says
    whole: Any = None  # the constraint, where the model makes it and holds the anchors itself


class Model:
    """Base of the models. A model says which scores the categories get and what binds them."""

    title: ClassVar[str]
    constrained: ClassVar[bool] = False  # has a design
    by_item_and_scale: ClassVar[bool] = False  # its effects are item locations and shared steps
    items_move_alone: ClassVar[bool] = True  # any item can be harder without another changing

    def category_scores(self, names: pd.Index, codings: tuple[Coding, ...]) -> Ints:
        """The scores by item and category number. An item with a shorter scale repeats its last."""
        sizes = np.array([len(coding.categories) for coding in codings])
        scores = self.slopes(names)[:, None] * np.minimum(
            np.arange(sizes.max()), sizes[:, None] - 1
        )
        refuse_high_scores(scores * (sizes <= MAX_CATEGORIES)[:, None], names)
        return scores

    def slopes(self, names: pd.Index) -> Ints:
        given = getattr(self, "discriminations", None)
        return (
            np.ones(len(names), np.int64) if given is None else read_discriminations(given, names)
        )

    @property
    def counted_items(self) -> list[Hashable]:
        """The names that the model was given of binomial and Poisson items."""
        return []

    def trials_of(self, names: pd.Index) -> Ints:
        """Each item's number of trials: 0 for an ordinary item, and negative for a count."""
        return np.zeros(len(names), np.int64)

    def has_free_steps(self, names: pd.Index) -> Bools:
        """The items of which every threshold is a parameter of its own."""
        return np.full(len(names), not self.constrained)

    def keeps_constant(self, names: pd.Index) -> Bools:
        """The items that can be placed although everyone gave the same answer."""
        return np.zeros(len(names), bool)

    def check_categories(self, names: pd.Index, codings: tuple[Coding, ...], seen: Bools) -> None:
        """Raises if the model has no place for a category that was chosen."""

    def retained(self, names: pd.Index, codings: tuple[Coding, ...], supported: Bools) -> Bools:
        """The categories in the model, given those that the data or the anchors support."""
        return supported

    def peers(self, names: pd.Index, item: int) -> Bools:
        """The items whose thresholds lie around their location as this item's do."""
        return np.zeros(len(names), bool)

    def threshold_design(self, layout: Layout, supported: Bools) -> Design | None:
        """The design that binds the steps of this layout, or None if they are free."""
        return None


def refuse_high_scores(scores: Ints, names: pd.Index) -> None:
    if (high := np.abs(scores).max(axis=1) > MAX_ITEM_SCORE).any():
        raise DataError(
            f"Category scores are limited to {MAX_ITEM_SCORE:,}, and {named('item', names[high])} "
            f"would reach {np.abs(scores).max():,}. Divide the scores or discriminations by a "
            "common factor and round them."
        )


def snapshot(given: Any, option: str) -> Any:
    """A copy of a value per item, so that later changes by the caller do not reach the model."""
    if isinstance(given, pd.Series):
        refuse_repeats(given.index, f"items in the {option}")
        return given.to_dict()
    if isinstance(given, Mapping):
        return dict(given)
    if not pd.api.types.is_list_like(given, allow_sets=False) or isinstance(given, pd.DataFrame):
        raise DataError(
            f"The {option} must be a mapping by item name, a Series, or a sequence in the order "
            f"of the items; got {type(given).__name__}."
        )
    return tuple(given.tolist() if isinstance(given, np.ndarray) else given)


def per_item(given: Any, names: pd.Index, option: str) -> list:
    """Lists a value for each item in order, from a mapping by name or from a sequence."""
    if not isinstance(given, Mapping):
        if len(given) != len(names):
            raise DataError(
                f"There are {len(given)} {option} for {counted(len(names), 'item')}. Give one for "
                "each item, or a mapping by item name."
            )
        return list(given)
    # A file's header has item numbers as text, where a mapping may have them as numbers.
    known = Names(names.tolist())
    given = {
        known.known[known.one(name, f"The mapping of {option}")]: given[name] for name in given
    }
    if lacking := [name for name in names if name not in given]:
        raise DataError(
            f"The {option} leave out {named('item', lacking)}. Add what is missing, or choose the "
            "items with ",
            ITEMS,
            ".",
        )
    return [given[name] for name in names]


def is_whole(value: object) -> bool:
    return isinstance(value, Real) and abs(float(value)) < 2**31 and float(value).is_integer()


def check_discriminations(given: Any) -> Any:
    given = snapshot(given, "discriminations")
    by_name = isinstance(given, Mapping)
    for key, value in given.items() if by_name else enumerate(given, 1):
        if not is_whole(value) or value < 1:
            raise DataError(
                f"The discrimination of item {key if by_name else f'number {key}'} is {value!r}. "
                "Discriminations are whole numbers from 1 up: scale and round them, and reverse "
                "an item that discriminates negatively with ",
                REVERSE,
                ".",
            )
    return given


def read_discriminations(given: Any, names: pd.Index) -> Ints:
    return np.array(per_item(given, names, "discriminations")).astype(np.int64)
