"""The symmetric functions in the Fourier domain, where leaving out an item is a division.

At a tilt theta, item i has the category probabilities p_ij and the scores a_ij. With the
frequencies w = 2 pi q / N:

1. phi_i(w) = sum_j p_ij exp(i w a_ij) is the item's characteristic function.
2. A booklet's is the product of those of its items. Where it lacks few, that is the product over
   all items divided by those that it lacks. Either way it *lists* the items that are multiplied.
3. For a cell with the score s, V(w) = that product times exp(-i w s) / N. Its sum F is the
   probability of s, and v = V / F.
4. With psi_ij = p_ij exp(i w a_ij) / phi_i, P(X_i = j | cell) = sum_w psi_ij v, and for two items
   P(X_i = j, X_k = l | cell) = sum_w psi_ij psi_kl v.
5. So E_ij = sum_w psi_ij W_i, where W_i sums n v over the cells that have item i.

Only half of the frequencies are needed, since the others are their conjugates. The sums have an
absolute error, so a *batch* holds the cells whose scores are likely at one tilt. In every pass N is
chosen so that no likely score lies N from a cell's, and frequencies are dropped where no booklet's
product can matter. Both rest on bounds that hold for every booklet. A cell whose F is too small to
trust gets NaN, and its caller takes it elsewhere.
"""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, M_PI, NAN, ceil, cos, exp, fabs, log, sin, sqrt
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

from .fourier cimport (
    add_expected, add_to_chosen, conjugate_product, invert_rows, multiply_chosen, raise_peaks,
    transform_items, write_scaled,
)
from .vector cimport APART, LANES, add_logs, aligned, dot, exp_in_place, fetch_soon, whole_lanes

import numpy as np

from ..arrays import aligned_table


cdef enum:
    PARTS = 16  # fixed, so that the sums have one order whatever the threads
    AHEAD = 4  # cells whose lists are on their way to the cache
    ATTEMPTS = 4  # values of N that are tried
    MOST_DOUBLES = 20_000_000  # in a table with a row per item

cdef double DEPTH = 34  # a probability or a product below exp(-DEPTH) is left out
cdef double TRUSTED = 3e-3  # the least F, as a share of the summed sizes of its terms
cdef double SMALLEST_PHI = 1e-3  # by which a division loses few enough digits
cdef double LARGEST_TERM = 1e5
cdef double[4] TILT_SHARES = [1, 0.6, 0.3, 0.12]


cdef struct Room:
    # One thread's memory. The tables have a row of n complex numbers per item, or per score.
    double* p  # by category
    double* log_norm  # by item
    double* mean  # by item, of its score
    double* spare
    double total_log_norm, total_mean, total_variance
    Py_ssize_t N, n, kept  # n is the number of kept frequencies, filled up to whole lanes
    int64_t* frequency
    double* circle  # cos and sin of 2 pi k / N
    double* phase  # exp(i w a), for each distinct category score a
    double* phi
    double* inverse
    double* sums  # W over the cells that list an item; in the end, W_i / phi_i
    double* whole  # the part of V that all cells share, apart from the phase of the score
    double* total  # W over all cells
    double* shifted
    double* V
    double* memory
    Py_ssize_t size


cdef inline Py_ssize_t remainder(int64_t number, Py_ssize_t N) noexcept nogil:
    """Some processors divide several times as fast in 32 bits."""
    return number % N if number >> 32 else <uint32_t>number % <uint32_t>N


cdef inline bint is_prime(Py_ssize_t number) noexcept nogil:
    cdef Py_ssize_t divisor = 2
    while divisor * divisor <= number and number % divisor:
        divisor += 1
    return divisor * divisor > number


cdef class Transform:
    """Booklet b lists the items listed[list_start[b]:list_start[b + 1]].

    `lacks` says by booklet whether those are the items that it lacks, and `top` has its highest
    score. Scores count from each item's lowest.
    """

    cdef const int64_t[::1] start, a, list_start, listed, top, scores, phase_row
    cdef const uint8_t[::1] lacks
    cdef const int64_t[::1] batch_start, booklet, score
    cdef const double[::1] delta, tilt, count
    cdef Py_ssize_t items, categories, widest, room_count
    cdef Room* rooms

    def __init__(self, category_start, a, list_start, listed, lacks, top, int threads):
        self.start, self.a, self.list_start = category_start, a, list_start
        self.listed = listed if len(listed) else np.zeros(1, np.int64)
        self.lacks, self.top = lacks.view(np.uint8), top
        self.items, self.categories, self.widest = len(category_start) - 1, len(a), a.max()
        self.scores, self.phase_row = np.unique(a, return_inverse=True)
        self.rooms = <Room*>calloc(threads, sizeof(Room))
        if self.rooms == NULL:
            raise MemoryError()
        self.room_count = threads
        cdef Py_ssize_t k, by_item = whole_lanes(self.items)
        cdef Py_ssize_t by_category = whole_lanes(self.categories)
        cdef Py_ssize_t spare = by_item + LANES * (self.widest + 1)
        for k in range(threads):
            self.rooms[k].p = <double*>calloc(by_category + 2 * by_item + spare, sizeof(double))
            if self.rooms[k].p == NULL:
                raise MemoryError()
            self.rooms[k].log_norm = self.rooms[k].p + by_category
            self.rooms[k].mean = self.rooms[k].log_norm + by_item
            self.rooms[k].spare = self.rooms[k].mean + by_item

    def __dealloc__(self):
        cdef Py_ssize_t k
        for k in range(self.room_count):
            free(self.rooms[k].p)
            free(self.rooms[k].memory)
        free(self.rooms)

    def set_delta(self, delta):
        self.delta = np.array(delta, np.float64)

    def set_batches(self, batch_start, tilt, booklet, score, count):
        """The cells, by batch and within it by score. A batch's booklets all list alike."""
        self.batch_start, self.tilt = batch_start, tilt
        self.booklet, self.score, self.count = booklet, score, count

    cdef void set_tilt(self, Room* room, double theta) noexcept nogil:
        """Fills in p, and the log normalizer and mean score of each item and of all."""
        cdef Py_ssize_t i, k
        cdef double* p = room.p
        cdef double largest, total, mean, square, term, lost = 0
        for i in range(self.items):
            largest = -INFINITY
            for k in range(self.start[i], self.start[i + 1]):
                p[k] = self.a[k] * theta - self.delta[k]
                largest = max(largest, p[k])
            for k in range(self.start[i], self.start[i + 1]):
                p[k] -= largest
            room.log_norm[i] = largest
        for k in range(self.categories, whole_lanes(self.categories)):
            p[k] = 0
        exp_in_place(p, self.categories)
        room.total_log_norm = room.total_mean = room.total_variance = 0
        for i in range(self.items):
            total = mean = square = 0
            for k in range(self.start[i], self.start[i + 1]):
                total += p[k]
            room.spare[i], total = total, 1 / total
            for k in range(self.start[i], self.start[i + 1]):
                p[k] *= total
                term = p[k] * self.a[k]
                mean, square = mean + term, square + term * self.a[k]
            room.mean[i] = mean
            room.total_mean += mean
            room.total_variance += max(square - mean * mean, 0)
        for i in range(self.items, whole_lanes(self.items)):
            room.spare[i] = 1
        add_logs(room.log_norm, room.spare, self.items)
        for i in range(self.items):
            # The sum is compensated, since s theta cancels most of it on a long test.
            term = room.log_norm[i] - lost
            total = room.total_log_norm + term
            lost, room.total_log_norm = (total - room.total_log_norm) - term, total

    cdef inline double of_booklet(
        self, Py_ssize_t b, const double* by_item, double of_all
    ) noexcept nogil:
        """The sum over a booklet's items."""
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.list_start[b], self.list_start[b + 1]):
            total += by_item[self.listed[k]]
        return of_all - total if self.lacks[b] else total

    cdef inline void fetch_ahead(self, Py_ssize_t cell) noexcept nogil:
        """Cells come in the order of their scores, so their booklets' lists lie far apart."""
        cdef const int64_t* own
        if cell + 2 * AHEAD < self.booklet.shape[0]:
            fetch_soon(&self.list_start[self.booklet[cell + 2 * AHEAD]])
            own = &self.listed[0] + self.list_start[self.booklet[cell + AHEAD]]
            fetch_soon(own)
            if not self.lacks[self.booklet[cell]]:
                fetch_soon(own + 16)

    def at_tilt(self, double theta, const int64_t[::1] booklets):
        """These booklets' log normalizers, and the mean and variance of the score on all items."""
        cdef Room* room = self.rooms
        cdef Py_ssize_t k
        result = np.empty(booklets.shape[0])
        cdef double[::1] out = result
        with nogil:
            self.set_tilt(room, theta)
            for k in range(booklets.shape[0]):
                out[k] = self.of_booklet(booklets[k], room.log_norm, room.total_log_norm)
        return result, room.total_mean, room.total_variance

    cdef void find_reach(self, Room* room, double* reach) noexcept nogil:
        """How far above and below its mean any booklet's score can be and still matter.

        By Chernoff's bound, P(S - mean > x) < exp(K(t) - t x) for every t. Each item adds a
        positive term to the centred cumulant function K, so that of all items serves any booklet.
        """
        cdef double t[LANES]
        cdef double K[LANES]
        cdef double product[LANES]
        cdef double own[LANES]
        cdef double* power = room.spare
        cdef double* row
        cdef double best = min(sqrt(2 * DEPTH / (room.total_variance + 1e-9)), 30.0 / self.widest)
        cdef Py_ssize_t i, k, lane
        for lane in range(LANES):
            t[lane] = best * TILT_SHARES[lane // 2] * (-1 if lane & 1 else 1)
            K[lane], product[lane] = -t[lane] * room.total_mean, 1
            for k in range(self.scores.shape[0]):
                power[k * LANES + lane] = exp(t[lane] * self.scores[k])
        for i in range(self.items):
            memset(own, 0, sizeof(own))
            for k in range(self.start[i], self.start[i + 1]):
                row = power + LANES * self.phase_row[k]
                for lane in range(LANES):
                    own[lane] += room.p[k] * row[lane]
            for lane in range(LANES):
                product[lane] *= own[lane]
            if i % 8 == 7 and (product[0] > 1e150 or product[1] < 1e-150):
                for lane in range(LANES):
                    K[lane], product[lane] = K[lane] + log(product[lane]), 1
        reach[0] = reach[1] = INFINITY
        for lane in range(LANES):
            best = (K[lane] + log(product[lane]) + DEPTH) / fabs(t[lane])
            reach[lane & 1] = min(reach[lane & 1], best)

    cdef bint make_room(self, Room* room, Py_ssize_t n) noexcept nogil:
        """Lays out the tables for n frequencies, after the frequencies and the circle."""
        cdef Py_ssize_t head = whole_lanes(3 * room.N + 2 * LANES), table = 2 * n * self.items
        cdef Py_ssize_t size = head + 3 * table + 2 * n * (self.scores.shape[0] + 4)
        cdef double* memory
        if table > MOST_DOUBLES:
            return False
        if size > room.size:
            memory = <double*>malloc((size + size // 4 + LANES) * sizeof(double))
            if memory == NULL:
                return False
            if n:
                memcpy(aligned(memory), room.circle, head * sizeof(double))
            free(room.memory)
            room.memory, room.size = memory, size + size // 4
        room.n, room.circle = n, aligned(room.memory)
        room.frequency = <int64_t*>(room.circle + 2 * room.N)
        room.phi = room.circle + head
        room.inverse, room.sums = room.phi + table, room.phi + 2 * table
        room.whole = room.phi + 3 * table
        room.total, room.shifted = room.whole + 2 * n, room.whole + 4 * n
        room.V, room.phase = room.whole + 6 * n, room.whole + 8 * n
        return True

    cdef void list_frequencies(self, Room* room, Py_ssize_t left_out) noexcept nogil:
        """Keeps those at which a booklet that lacks so many items may have a product that matters.

        -log |phi_i(w)| is at least the sum over d of C_id (1 - cos d w), where C_id sums p_ij p_ik
        over the pairs of categories whose scores are d apart. No C_id exceeds 1 / 4.
        """
        cdef double* C = room.spare
        cdef double decay
        cdef Py_ssize_t i, j, k, d, q, used = 0, N = room.N
        cdef int64_t* gap = <int64_t*>(C + self.widest + 1)
        for k in range(N // 2 + 1):
            room.circle[2 * k] = cos(2 * M_PI * k / N)
            room.circle[2 * k + 1] = sin(2 * M_PI * k / N)
        for k in range(N // 2 + 1, N):
            room.circle[2 * k] = room.circle[2 * (N - k)]
            room.circle[2 * k + 1] = -room.circle[2 * (N - k) + 1]
        memset(C, 0, (self.widest + 1) * sizeof(double))
        for i in range(self.items):
            for k in range(self.start[i] + 1, self.start[i + 1]):
                for j in range(self.start[i], k):
                    C[self.a[k] - self.a[j]] += room.p[j] * room.p[k]
        for d in range(1, self.widest + 1):
            C[d] -= 0.25 * left_out
            if C[d] > 0:
                gap[used], used = d, used + 1
        room.kept = 0
        for q in range(N // 2 + 1):
            decay = 0
            for k in range(used):
                decay += C[gap[k]] * (1 - room.circle[2 * remainder(gap[k] * q, N)])
            if decay < DEPTH:
                room.frequency[room.kept], room.kept = q, room.kept + 1

    cdef void write_phase(self, const Room* room, int64_t score, double* row) noexcept nogil:
        cdef Py_ssize_t q, k, n = room.n
        for q in range(n):
            k = remainder(score * room.frequency[q], room.N)
            row[q], row[n + q] = room.circle[2 * k], room.circle[2 * k + 1]

    cdef bint tabulate(self, Room* room) noexcept nogil:
        """Writes phi at the kept frequencies. The lanes beyond them repeat frequency 0."""
        cdef Py_ssize_t k, n = whole_lanes(room.kept)
        if not self.make_room(room, n):
            return False
        for k in range(room.kept, n):
            room.frequency[k] = 0
        for k in range(self.scores.shape[0]):
            self.write_phase(room, self.scores[k], room.phase + 2 * n * k)
        transform_items(
            room.phi, room.phase, &self.phase_row[0], room.p, &self.start[0], self.items, n
        )
        return True

    cdef void thin_frequencies(self, Room* room, Py_ssize_t left_out) noexcept nogil:
        """As `list_frequencies`, from the exact losses l_i = -log |phi_i|^2, which are larger.

        For any cap, a booklet's losses add up to at least sum_i min(l_i, cap) - left_out cap.
        """
        cdef Py_ssize_t i, q, n = room.n, kept = 0
        cdef double* loss = room.inverse
        cdef double* phi
        cdef double mean, cap, low, high, largest
        memset(loss, 0, n * self.items * sizeof(double))
        for i in range(self.items):
            phi = room.phi + 2 * n * i
            for q in range(n):
                room.sums[n * i + q] = 1 / min(phi[q] * phi[q] + phi[n + q] * phi[n + q] + 1e-30, 1)
        add_logs(loss, room.sums, n * self.items)
        for q in range(room.kept):
            mean = largest = low = high = 0
            for i in range(self.items):
                mean, largest = mean + loss[n * i + q], max(largest, loss[n * i + q])
            mean /= self.items
            cap = min(2 * mean, largest)
            for i in range(self.items):
                low, high = low + min(loss[n * i + q], mean), high + min(loss[n * i + q], cap)
            if max(low - left_out * mean, high - left_out * cap) < 2 * DEPTH:
                room.frequency[kept], kept = room.frequency[q], kept + 1
        room.kept = kept

    cdef bint invert(self, Room* room, bint lacks) noexcept nogil:
        """Writes 1 / phi and `whole`. Returns False if a division would lose too many digits."""
        cdef Py_ssize_t q, n = room.n
        cdef double* least = room.V
        cdef double* whole = room.whole
        cdef double weight, size
        for q in range(n):
            whole[q], whole[n + q], least[q] = 1, 0, 1
        invert_rows(room.inverse, whole, least, room.phi, self.items, n)
        for q in range(n):
            if not least[q] > SMALLEST_PHI * SMALLEST_PHI:
                return False
            # The information adds and takes away terms with up to four divisions.
            size = fabs(whole[q]) + fabs(whole[n + q])
            if lacks and not 1e-250 < size < LARGEST_TERM * least[q] * least[q]:
                return False
            # Every frequency but 0 also stands for its conjugate.
            weight = (0 if q >= room.kept else 2 if q else 1) / <double>room.N
            whole[q] = weight * whole[q] if lacks else weight
            whole[n + q] = weight * whole[n + q] if lacks else 0
        return True

    cdef bint prepare(self, Room* room, Py_ssize_t batch) noexcept nogil:
        """Chooses the frequencies and fills the tables. Returns False if no choice is safe."""
        cdef Py_ssize_t cell, b, s, _, listed, left_out = 0, work = 0
        cdef Py_ssize_t first = self.batch_start[batch], stop = self.batch_start[batch + 1]
        cdef bint lacks = self.lacks[self.booklet[first]]
        cdef double mean, needed = 2
        cdef double reach[2]
        self.set_tilt(room, self.tilt[batch])
        if not room.total_variance < INFINITY:
            return False
        self.find_reach(room, reach)
        for cell in range(first, stop):
            b, s = self.booklet[cell], self.score[cell]
            if lacks:
                self.fetch_ahead(cell)
            listed = self.list_start[b + 1] - self.list_start[b]
            left_out, work = max(left_out, listed if lacks else self.items - listed), work + listed
            if lacks or self.top[b] > reach[0] + reach[1]:
                mean = self.of_booklet(b, room.mean, room.total_mean)
                needed = max(needed, min(mean + reach[0], self.top[b]) - s)
                needed = max(needed, s - max(mean - reach[1], 0))
            else:
                needed = max(needed, max(self.top[b] - s, s))
        left_out += 2  # The joint probabilities of two items leave those out too.
        room.N = <Py_ssize_t>ceil(needed)
        for _ in range(ATTEMPTS):
            # With a prime N, no frequency falls on the zero of an item with equal probabilities.
            room.N += 1
            while not is_prime(room.N):
                room.N += 1
            if not self.make_room(room, 0):
                return False
            self.list_frequencies(room, left_out)
            if not self.tabulate(room):
                return False
            if room.n > 2 * LANES and work > self.items and left_out < 0.8 * self.items:
                self.thin_frequencies(room, left_out)
                self.tabulate(room)
            if self.invert(room, lacks):
                return True
        return False

    cdef inline double write_terms(
        self, Room* room, Py_ssize_t cell, Py_ssize_t first, double* size
    ) noexcept nogil:
        """Writes V and its summed size, and returns F. Cells come in order, from `first` on."""
        cdef Py_ssize_t q, n = room.n, b = self.booklet[cell]
        if cell == first or self.score[cell] != self.score[cell - 1]:
            self.write_phase(room, self.score[cell], room.V)
            for q in range(n):
                room.shifted[q] = room.whole[q] * room.V[q] + room.whole[n + q] * room.V[n + q]
                room.shifted[n + q] = room.whole[n + q] * room.V[q] - room.whole[q] * room.V[n + q]
        self.fetch_ahead(cell)
        return multiply_chosen(
            room.V, size, room.shifted, room.inverse if self.lacks[b] else room.phi,
            &self.listed[0] + self.list_start[b], self.list_start[b + 1] - self.list_start[b], n,
        )

    cdef void keep_needed(self, Room* room, Py_ssize_t batch) noexcept nogil:
        """Keeps the frequencies that the batch's own cells need, and fills the tables again.

        The bounds serve any booklet, and often keep twice as many. A term has a cell's v and at
        most two factors psi, and no psi exceeds 1 / |phi|.
        """
        cdef Py_ssize_t cell, i, q, kept = 0, n = room.n, first = self.batch_start[batch]
        cdef double* peak = room.total
        cdef double* row
        cdef double F, size, largest
        memset(peak, 0, n * sizeof(double))
        for cell in range(first, self.batch_start[batch + 1]):
            F = self.write_terms(room, cell, first, &size)
            raise_peaks(peak, 1 / F, room.V, n)
        for q in range(room.kept):
            largest = 1
            for i in range(self.items):
                row = room.inverse + 2 * n * i
                largest = max(largest, row[q] * row[q] + row[n + q] * row[n + q])
            if q == 0 or peak[q] * largest > exp(-DEPTH):
                room.frequency[kept], kept = room.frequency[q], kept + 1
        if kept < room.kept:
            room.kept = kept
            self.tabulate(room)
            self.invert(room, self.lacks[self.booklet[first]])

    cdef void run(
        self, Room* room, Py_ssize_t batch, double* log_gamma, double* E, double* v
    ) noexcept nogil:
        """Writes each cell's log gamma, adds to E, and writes a row of v per cell; all but the
        first may be NULL. The room must be prepared for this batch.
        """
        cdef Py_ssize_t cell, b, listed, n = room.n, first = self.batch_start[batch]
        cdef bint lacks = self.lacks[self.booklet[first]]
        cdef const int64_t* own
        cdef double F, size
        if E != NULL:
            memset(room.sums, 0, 2 * n * self.items * sizeof(double))
            memset(room.total, 0, 2 * n * sizeof(double))
        for cell in range(first, self.batch_start[batch + 1]):
            F, b = self.write_terms(room, cell, first, &size), self.booklet[cell]
            own, listed = &self.listed[0] + self.list_start[b], self.list_start[b + 1]
            listed -= self.list_start[b]
            # The cells whose v is wanted have passed already, with all frequencies.
            if v == NULL and not TRUSTED * size < F < 2:
                log_gamma[cell] = NAN
                continue
            log_gamma[cell] = log(F) + (
                self.of_booklet(b, room.log_norm, room.total_log_norm)
                - self.score[cell] * self.tilt[batch]
            )
            if E != NULL:
                add_to_chosen(room.total, room.sums, own, listed, self.count[cell] / F, room.V, n)
            if v != NULL:
                write_scaled(v + 2 * n * (cell - first), 1 / F, room.V, n)
        if E != NULL:
            if not lacks:
                memset(room.total, 0, 2 * n * sizeof(double))
            add_expected(
                E, room.sums, room.total, -1 if lacks else 1, room.inverse, room.phase,
                &self.phase_row[0], room.p, &self.start[0], self.items, n,
            )

    def evaluate(self, bint expecting=True):
        """log gamma by cell, and E by category. E is void if any log gamma is NaN."""
        cdef Py_ssize_t part, batch, batches = self.tilt.shape[0], parts = min(PARTS, batches)
        cdef Room* room
        results = np.full(self.score.shape[0], np.nan), np.zeros((parts, self.categories + APART))
        cdef double[::1] log_gamma = results[0]
        cdef double[:, ::1] E = results[1]
        for part in prange(parts, nogil=True, num_threads=self.room_count, schedule="dynamic"):
            room, batch = self.rooms + threadid(), part
            while batch < batches:
                if self.prepare(room, batch):
                    self.run(room, batch, &log_gamma[0], &E[part, 0] if expecting else NULL, NULL)
                batch = batch + parts
        return results[0], results[1][:, :self.categories].sum(axis=0)

    def expand(self, Py_ssize_t batch, Py_ssize_t thread=0):
        """The terms of a batch that `evaluate` has just passed. Threads each give their number.

        Returns three tables: the conjugate of psi by category; v by cell; and, item after item,
        diag(E) less the sum over w of psi_ij psi_il W_i, for its categories but the first. The
        first two have the real parts and then the imaginary parts in a row, so the sum over w of
        psi v is a dot product.
        """
        cdef Room* room = self.rooms + thread
        cdef Py_ssize_t i, j, k, n, place = 0, first = self.batch_start[batch]
        cdef bint ready
        with nogil:
            ready = self.prepare(room, batch)
            if ready and room.n > 2 * LANES and self.batch_start[batch + 1] - first > self.items:
                self.keep_needed(room, batch)
        if not ready:
            raise MemoryError()
        n = room.n
        results = (
            aligned_table(self.categories, 2 * n),
            aligned_table(self.batch_start[batch + 1] - first, 2 * n),
            np.empty(((np.diff(self.start) - 1) ** 2).sum()),
        )
        cdef double[:, ::1] psi = results[0], v = results[1]
        cdef double[::1] blocks = results[2], E = np.zeros(self.categories)
        cdef double[::1] log_gamma = np.empty(self.score.shape[0])
        cdef double* row
        with nogil:
            self.run(room, batch, &log_gamma[0], &E[0], &v[0, 0])
            for i in range(self.items):
                for k in range(self.start[i], self.start[i + 1]):
                    row = room.phase + 2 * n * self.phase_row[k]
                    conjugate_product(&psi[k, 0], room.p[k], row, room.inverse + 2 * n * i, n)
                for k in range(self.start[i] + 1, self.start[i + 1]):
                    row = room.phase + 2 * n * self.phase_row[k]
                    conjugate_product(room.V, room.p[k], row, room.sums + 2 * n * i, n)
                    for j in range(self.start[i] + 1, self.start[i + 1]):
                        blocks[place] = (
                            (E[k] if j == k else 0)
                            - dot(room.V, &psi[j, 0], n) + dot(room.V + n, &psi[j, n], n)
                        )
                        place += 1
        return results
