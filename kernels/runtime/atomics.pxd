cdef extern from "atomics.h" nogil:
    void yield_processor()
    void relax()  # within a spinning wait
    int read_shared(int* place)
    void write_shared(int* place, int value)
    int take_ticket(int* place)  # adds one, and returns the value before
    int exchange(int* place, int value)
    bint replace_if(int* place, int old, int value)
