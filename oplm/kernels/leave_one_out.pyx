"""P(category | score) for one item after another, from exact leave-one-out functions.

Each span keeps a row per level of a binary tree over its items: the score distribution of all
items outside the node that holds the current one. Moving on rebuilds only the levels that change,
so all items together cost O(K S log I), and an item may change before the next is visited.
"""

from .categories cimport tilt_item
from .recursion cimport forward, margin, row_size, seal, start_forward, value_at

import numpy as np


# A little below the clearance of a full pass, so that a span which passed there passes here.
cdef double CLEARANCE = 1e18


cdef class LeaveOneOut:
    def __init__(self, Spans spans):
        cdef Py_ssize_t span, level, item_count = spans.category_start.shape[0] - 1
        self.spans = spans
        self.depth = int(max(spans.longest - 1, 0)).bit_length()
        lengths = spans.lengths
        owner = np.repeat(np.arange(spans.size, dtype=np.int64), lengths)
        place = np.arange(len(owner)) - (lengths.cumsum() - lengths)[owner]
        items = np.asarray(spans.items)[np.asarray(spans.item_start)[owner] + place]
        order = np.argsort(items, kind="stable")
        self.visit_start = np.searchsorted(items[order], np.arange(item_count + 1)).astype(np.int64)
        self.visit_span, self.visit_position = owner[order], place[order]
        self.position = np.empty(spans.size, np.int64)

        cells = np.bincount(items, np.diff(spans.cell_start)[owner], item_count)
        most = int(cells.max(initial=0))
        self.cell, self.count = np.empty(most, np.int64), np.empty(most)
        self.given_score = np.empty((np.diff(spans.category_start).max(), most + 1))

        cdef int64_t[::1] length = lengths, categories = lengths + spans.steps, top = spans.tops
        cdef Py_ssize_t per_span = self.depth + 2  # the last row is a spare
        cdef Py_ssize_t doubles = sum(row_size(t, spans.widest) for t in top) * per_span
        cdef int64_t[::1] integers = np.empty(
            2 * (len(owner) + spans.size) + np.sum(categories) + 1, np.int64
        )
        cdef double[::1] reals = np.zeros(doubles + np.sum(categories) + 1)
        cdef Py_ssize_t[::1] headers = np.empty(
            spans.size * (sizeof(Test) + per_span * sizeof(Row)) // sizeof(Py_ssize_t) + 1, np.intp
        )
        self.storage = integers, reals, headers
        self.tests = <Test*>&headers[0]
        self.rows = <Row*>(self.tests + spans.size)
        cdef int64_t* next_integer = &integers[0]
        cdef double* next_real = &reals[0]
        for span in range(spans.size):
            self.tests[span].start = next_integer
            self.tests[span].top = next_integer + length[span] + 1
            self.tests[span].a = next_integer + 2 * (length[span] + 1)
            next_integer += 2 * (length[span] + 1) + categories[span]
            self.tests[span].p = next_real
            next_real += categories[span]
            for level in range(per_span):
                self.rows[span * per_span + level].at = next_real + margin(spans.widest)
                next_real += row_size(top[span], spans.widest)
        self.restart()

    def restart(self):
        """Takes up the current parameters, tilts and trims of the spans."""
        cdef Py_ssize_t span
        with nogil:
            for span in range(self.spans.size):
                self.spans.load(span, self.tests + span)
                self.position[span] = -1

    cdef void descend(self, Py_ssize_t span, Py_ssize_t position) noexcept nogil:
        cdef const Test* test = self.tests + span
        cdef Row* rows = self.rows + span * (self.depth + 2)
        cdef Row* spare = rows + self.depth + 1
        cdef const Row* source
        cdef Py_ssize_t lowest = self.spans.cell_score[self.spans.cell_start[span]]
        cdef Py_ssize_t highest = self.spans.cell_score[self.spans.cell_start[span + 1] - 1]
        cdef Py_ssize_t level, i, first, stop, to_come, node, before = self.position[span]
        if before < 0:
            start_forward(rows + self.depth, test.widest)
        self.position[span] = position
        for level in range(self.depth - 1, -1, -1):
            if before >= 0 and before >> level == position >> level:
                continue
            node = position >> (level + 1) << (level + 1)
            to_come = test.top[min(node + (2 << level), test.length)] - test.top[node]
            first = ((position >> level) ^ 1) << level
            stop = min(first + (1 << level), test.length)
            source = rows + level + 1
            if first >= stop:
                copy_row(source, rows + level, test.widest)
            for i in range(first, stop):
                to_come -= test.top[i + 1] - test.top[i]
                forward(test, i, source, spare, lowest - to_come, highest, self.spans.trim[span])
                rows[level], spare[0] = spare[0], rows[level]
                source = rows + level

    cdef Py_ssize_t visit(self, Py_ssize_t item) noexcept nogil:
        """Fills cell, count and given_score[category, cell] for the item, and returns how many
        cells it has; or -1 where a span no longer covers its cells.
        """
        cdef Py_ssize_t k, span, position, cell, j, first, m, cells = 0
        cdef const Test* test
        cdef const Row* others
        cdef double total
        for k in range(self.visit_start[item], self.visit_start[item + 1]):
            span, position = self.visit_span[k], self.visit_position[k]
            self.descend(span, position)
            test, others = self.tests + span, self.rows + span * (self.depth + 2)
            first = test.start[position]
            m = test.start[position + 1] - first
            for cell in range(self.spans.cell_start[span], self.spans.cell_start[span + 1]):
                total = 0
                for j in range(m):
                    self.given_score[j, cells] = test.p[first + j] * value_at(
                        others, self.spans.cell_score[cell] - test.a[first + j]
                    )
                    total += self.given_score[j, cells]
                if not total >= CLEARANCE * self.spans.trim[span]:
                    return -1
                total = 1 / total
                for j in range(m):
                    self.given_score[j, cells] *= total
                self.cell[cells], self.count[cells] = cell, self.spans.cell_count[cell]
                cells += 1
        return cells

    cdef void refresh(self, Py_ssize_t item) noexcept nogil:
        """Takes up a change in the deltas of the item last visited."""
        cdef Py_ssize_t k, j, span, first = self.spans.category_start[item]
        cdef Py_ssize_t m = self.spans.category_start[item + 1] - first
        cdef double* p
        self.spans.set_item(item)
        for k in range(self.visit_start[item], self.visit_start[item + 1]):
            span = self.visit_span[k]
            p = self.tests[span].p + self.tests[span].start[self.visit_position[k]]
            if self.spans.tilt[span] == 0:
                for j in range(m):
                    p[j] = self.spans.untilted[first + j]
            else:
                tilt_item(
                    &self.spans.a[first], &self.spans.delta[first], m, self.spans.tilt[span], p
                )

    def probabilities(self, Py_ssize_t item):
        """The item's cells, and P(category | score) with a row for each. Spans must be covered."""
        cdef Py_ssize_t cells, m = self.spans.category_start[item + 1]
        m -= self.spans.category_start[item]
        with nogil:
            cells = self.visit(item)
        if cells < 0:
            raise FloatingPointError
        return np.array(self.cell[:cells]), np.array(self.given_score[:m, :cells]).T

    def table(self):
        """A row per cell with P(category | score) for all steps of its booklet, then zeros."""
        cdef Spans spans = self.spans
        cdef Py_ssize_t item, k, span, column, cell, j, m, found = 0
        result = np.zeros((len(spans.cell_score), spans.steps.max()))
        cdef double[:, ::1] out = result
        with nogil:
            for item in range(spans.category_start.shape[0] - 1):
                if self.visit(item) < 0:
                    raise FloatingPointError
                m, found = spans.category_start[item + 1] - spans.category_start[item], 0
                for k in range(self.visit_start[item], self.visit_start[item + 1]):
                    span = self.visit_span[k]
                    column = self.tests[span].start[self.visit_position[k]] - self.visit_position[k]
                    for cell in range(spans.cell_start[span], spans.cell_start[span + 1]):
                        for j in range(1, m):
                            out[cell, column + j - 1] = self.given_score[j, found]
                        found += 1
        return result


cdef inline void copy_row(const Row* source, Row* target, Py_ssize_t widest) noexcept nogil:
    cdef Py_ssize_t t
    target.low, target.high = source.low, source.high
    for t in range(source.low, source.high + 1):
        target.at[t] = source.at[t]
    seal(target, widest)
