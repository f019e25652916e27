from libc.stdint cimport int64_t


cdef extern from "fourier.h" nogil:
    void transform_items(double* out, const double* phase, const int64_t* phase_row,
                         const double* p, const int64_t* start, Py_ssize_t items, Py_ssize_t n)
    void invert_rows(double* inverse, double* product, double* least, const double* row,
                     Py_ssize_t rows, Py_ssize_t n)
    double multiply_chosen(double* out, double* size, const double* first, const double* table,
                           const int64_t* chosen, Py_ssize_t count, Py_ssize_t n)
    void add_to_chosen(double* total, double* table, const int64_t* chosen, Py_ssize_t count,
                       double factor, const double* x, Py_ssize_t n)
    void add_expected(double* E, double* rows, const double* total, double sign,
                      const double* inverse, const double* phase, const int64_t* phase_row,
                      const double* p, const int64_t* start, Py_ssize_t items, Py_ssize_t n)
    void raise_peaks(double* peak, double factor, const double* x, Py_ssize_t n)
    void write_scaled(double* out, double factor, const double* x, Py_ssize_t n)
    void conjugate_product(double* out, double factor, const double* x, const double* y,
                           Py_ssize_t n)
    double centred_product(double* out, double factor, const double* row, const double* v,
                           Py_ssize_t n)
    void add_chosen_dots(double* out, double factor, const double* x, const double* table,
                         const int64_t* chosen, Py_ssize_t count, Py_ssize_t n)
