# Releases the GIL around a loop only if that is long. Handing it to a waiting thread takes tens
# of microseconds, so two threads that did so for each loop of a small solve would lose to one.
# As in `with nogil`, nothing in between may touch Python; and here nothing may raise either.

cdef extern from "Python.h" nogil:
    ctypedef struct PyThreadState
    bint PyGILState_Check()
    PyThreadState* PyEval_SaveThread()
    void PyEval_RestoreThread(PyThreadState* state)

cdef enum:
    LONG_LOOP = 20000  # entries


cdef inline PyThreadState* release_for(Py_ssize_t entries) noexcept nogil:
    return PyEval_SaveThread() if entries >= LONG_LOOP and PyGILState_Check() else NULL


cdef inline void reacquire(PyThreadState* released) noexcept nogil:
    if released:
        PyEval_RestoreThread(released)
