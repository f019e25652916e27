from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t


cdef extern from "bytes.h" nogil:
    bint narrow_int8(int8_t* out, const int8_t* x, const uint8_t* absent, Py_ssize_t n)
    bint narrow_int16(int8_t* out, const int16_t* x, const uint8_t* absent, Py_ssize_t n)
    bint narrow_int32(int8_t* out, const int32_t* x, const uint8_t* absent, Py_ssize_t n)
    bint narrow_int64(int8_t* out, const int64_t* x, const uint8_t* absent, Py_ssize_t n)
    bint narrow_float(int8_t* out, const float* x, Py_ssize_t n)
    bint narrow_double(int8_t* out, const double* x, Py_ssize_t n)
    void transpose(int8_t* out, Py_ssize_t out_stride, const int8_t* x, Py_ssize_t stride,
                   Py_ssize_t rows, Py_ssize_t columns)
    Py_ssize_t count_code(const int8_t* x, Py_ssize_t n, int8_t code)
    double weigh_code(const int8_t* x, const double* weight, Py_ssize_t n, int8_t code)
    Py_ssize_t count_and_score(uint8_t* sum, const int8_t* x, Py_ssize_t n, int8_t code,
                               uint8_t score, const int8_t* later)
    void carry_sums(int32_t* total, uint8_t* sum, Py_ssize_t n)
    void widen_range(int8_t* bounds, const int8_t* x, Py_ssize_t n)
    void add_to_given(int8_t* x, Py_ssize_t n, int8_t amount)
    void flag_given(uint8_t* flags, const int8_t* x, Py_ssize_t n, uint8_t bit)
