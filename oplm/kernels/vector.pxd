from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t


cdef extern from "vector.h" nogil:
    enum:
        LANES
        HAS_OPENMP

    Py_ssize_t whole_lanes(Py_ssize_t n)
    void mix(double* out, const double* row, Py_ssize_t n, const double* p, const int64_t* a,
             Py_ssize_t m, Py_ssize_t stride)
    void add_shifted_dots(double* out, const double* x, const double* row, Py_ssize_t n,
                          const double* p, const int64_t* a, Py_ssize_t m)
    void add_rows(double* out, Py_ssize_t n, double factor, const double* weight,
                  const double* rows, Py_ssize_t count, Py_ssize_t stride)
    void add_scaled(double* out, double factor, const double* x, Py_ssize_t n)
    double dot(const double* x, const double* y, Py_ssize_t n)
    Py_ssize_t count_code(const int8_t* x, Py_ssize_t n, int8_t code)
    double weigh_code(const int8_t* x, const double* weight, Py_ssize_t n, int8_t code)
    void score_code(int32_t* total, const int8_t* x, Py_ssize_t n, int8_t code, int32_t score)
    void widen_range(int8_t* bounds, const int8_t* x, Py_ssize_t n)
    void flag_given(uint8_t* flags, const int8_t* x, Py_ssize_t n, uint8_t bit)
