from libc.stdint cimport int64_t


cdef extern from "vector.h" nogil:
    enum:
        LANES
        APART

    Py_ssize_t whole_lanes(Py_ssize_t n)
    double* aligned(double* memory)
    void fetch_soon(const void* x)
    void mix(double* out, const double* row, Py_ssize_t n, const double* p, const int64_t* a,
             Py_ssize_t m, Py_ssize_t stride)
    void add_shifted_dots(double* out, const double* x, const double* row, Py_ssize_t n,
                          const double* p, const int64_t* a, Py_ssize_t m)
    void add_rows(double* out, Py_ssize_t n, double factor, const double* weight,
                  const double* rows, Py_ssize_t count, Py_ssize_t stride)
    void add_scaled(double* out, double factor, const double* x, Py_ssize_t n)
    double dot(const double* x, const double* y, Py_ssize_t n)
    void add_chosen_rows(double* out, Py_ssize_t n, double factor, const double* table,
                         Py_ssize_t stride, const int64_t* index, Py_ssize_t count)
    void add_to_chosen_rows(double* table, Py_ssize_t stride, const int64_t* index,
                            Py_ssize_t count, const double* x, Py_ssize_t n)
    void gram_rows(double* out, Py_ssize_t first, const double* weight, const double* rows,
                   Py_ssize_t count, Py_ssize_t stride)
    void exp_in_place(double* x, Py_ssize_t n)
    void add_logs(double* out, const double* x, Py_ssize_t n)
