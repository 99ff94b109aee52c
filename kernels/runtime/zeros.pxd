cpdef zeros(Py_ssize_t size)
cpdef zero_ints(Py_ssize_t size)
