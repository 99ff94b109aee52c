"""The C callbacks of PETSc's shell matrix, shell preconditioner and convergence test.

PETSc's objects are pointers in every build, and its functions are given by their addresses. So this
kernel needs neither PETSc's headers nor its library.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN, sqrt
from libc.stdint cimport uintptr_t

from pipm.kernels.krylov.loops cimport inner
from pipm.kernels.krylov.maps cimport Map, as_map
from pipm.kernels.krylov.meter cimport Poll, as_poll
from pipm.kernels.krylov.smoothing cimport SEPARATION, Smoothing
from pipm.kernels.krylov.space cimport Space
from pipm.kernels.runtime.buffers cimport length, writable

cdef enum:
    MATOP_MULT = 3
    SQUARES = SEPARATION  # r'r in CG, and otherwise r'P^-1 r

ctypedef int (*Getter)(void* owner, void* result) noexcept nogil
ctypedef int (*Setter)(void* owner, void* value) noexcept nogil
ctypedef int (*OperationSetter)(void* matrix, int operation, void* function) noexcept nogil
ctypedef int (*TestSetter)(void* ksp, void* test, void* context, void* destroy) noexcept nogil

cdef Getter matrix_context, pc_context, get_given, restore_given, get_image, restore_image


@cython.final
cdef class Shells:
    """What PETSc calls back during a solve.

    No exception may pass through PETSc. The preconditioner ends on the iteration's one reduction
    beside PETSc's own, where the ranks agree on a failure and judge the residual. A product has
    none, so a rank that fails there only sounds the alarm. The images are NaN from then on, which
    ends any Krylov method.
    """

    cdef Space space
    cdef Smoothing smoothing  # for KSPCG, which updates x in place; otherwise None
    cdef Poll poll
    cdef Map matrix, preconditioner
    cdef object world, x
    cdef int broken, met, exhausted  # PETSc's reasons to stop
    cdef bint relative
    cdef const double* r
    cdef double divergence, tolerance, squares, least
    cdef Py_ssize_t limit, calls, products
    cdef object error, own_error  # that of all ranks, and that of a product on this one
    cdef readonly bint converged
    cdef readonly Py_ssize_t tests
    # This rank's terms of v'Mv after each preconditioning, and r'P^-1 r.
    cdef readonly object curvatures, energies

    def __init__(
        self, world, Space space not None, Smoothing smoothing, poll, reasons, bint relative,
        double divergence, Py_ssize_t recorded,
    ):
        """A `relative` test scales PETSc's first norm to that of the preconditioner."""
        self.world, self.space, self.smoothing, self.poll = world, space, smoothing, as_poll(poll)
        self.broken, self.met, self.exhausted = reasons
        self.relative, self.divergence = relative, divergence
        self.curvatures, self.energies = np.zeros((2, recorded))

    def attach(self, address, uintptr_t matrix, uintptr_t pc, uintptr_t ksp, bint wide_integers):
        """To these objects, which must not outlive it. `address` finds a function by its name."""
        global matrix_context, pc_context, get_given, restore_given, get_image, restore_image
        cdef void* test = <void*>wide_test if wide_integers else <void*>narrow_test
        matrix_context = <Getter>find(address, "MatShellGetContext")
        pc_context = <Getter>find(address, "PCShellGetContext")
        get_given = <Getter>find(address, "VecGetArrayRead")
        restore_given = <Getter>find(address, "VecRestoreArrayRead")
        get_image = <Getter>find(address, "VecGetArray")
        restore_image = <Getter>find(address, "VecRestoreArray")
        cdef int code = (
            (<Setter>find(address, "MatShellSetContext"))(<void*>matrix, <void*>self)
            or (<OperationSetter>find(address, "MatShellSetOperation"))(
                <void*>matrix, MATOP_MULT, <void*>shell_multiply
            )
            or (<Setter>find(address, "PCShellSetContext"))(<void*>pc, <void*>self)
            or (<Setter>find(address, "PCShellSetApply"))(<void*>pc, <void*>shell_precondition)
            or (<TestSetter>find(address, "KSPSetConvergenceTest"))(
                <void*>ksp, test, <void*>self, NULL
            )
        )
        if code:
            raise RuntimeError(f"PETSc refuses a shell's callback, with error code {code}")

    def begin(self, matrix, preconditioner, x, double tolerance, Py_ssize_t limit):
        cdef Py_ssize_t size = self.space.size
        self.matrix = as_map(matrix, size, size)
        self.preconditioner, self.x = as_map(preconditioner, size, size), x
        self.tolerance, self.limit, self.converged = tolerance, limit, False
        self.squares = self.least = INFINITY
        self.calls = self.products = self.tests = 0
        self.curvatures.fill(0.0)
        if self.smoothing is not None:
            self.smoothing.x = writable(x, size)
            self.smoothing.restart(tolerance)

    def end(self):
        x, error = self.x, self.own_error if self.error is None else self.error
        self.matrix = self.preconditioner = self.x = self.error = self.own_error = None
        if error is not None:
            self.world.share(error)
            raise error
        if self.smoothing is not None:
            self.smoothing.replace_if_better(writable(x, 0), self.squares)

    cdef bint multiply(self, const double* v, double* out) noexcept:
        if self.error is not None or self.own_error is not None:
            return False
        self.world.inside_petsc = True
        try:
            with nogil:
                self.matrix.apply(v, out)
            if self.products < self.calls <= length(self.curvatures):
                writable(self.curvatures, 0)[self.products] = inner(self.space.size, v, out)
                self.products += 1
            return True
        except BaseException as error:
            self.own_error = error
            self.world.warn_of(error)
            return False
        finally:
            self.world.inside_petsc = False

    cdef bint precondition(self, const double* r, double* out) noexcept:
        if self.error is not None:
            return False
        self.calls += 1
        try:
            if self.own_error is not None:
                raise self.own_error
            with nogil:
                self.precondition_and_judge(r, out)
            return True
        except BaseException as error:
            self.error = error
        try:
            self.world.share(self.error)
        except BaseException as agreed:
            self.error = agreed
        return False

    cdef int precondition_and_judge(self, const double* r, double* out) except -1 nogil:
        self.space.check_deadline()
        self.poll.run()
        self.preconditioner.apply(r, out)
        if self.smoothing is None:
            return self.space.dot(r, out, &self.squares)
        self.r = self.smoothing.r = r
        self.space.measure(measure_tile, <void*>self)
        self.squares = self.space.sums[<int>SQUARES]
        self.smoothing.judge(self.space.sums)
        self.space.sweep(move_tile, <void*>self.smoothing)

    cdef int test(self, Py_ssize_t count, double norm) noexcept:
        """Only this test ends a solve in success; some methods have reasons of their own."""
        if self.smoothing is not None:  # PETSc's norm is then that of the preconditioner
            if self.tests < length(self.energies):
                writable(self.energies, 0)[self.tests] = norm * norm
            self.tests += 1
            norm = sqrt(self.squares)
        self.least = min(self.least, norm)
        if self.error is not None or not norm <= self.divergence * self.least < INFINITY:
            return self.broken
        if self.relative and not count and 0 < self.squares < INFINITY:
            # PETSc's versions differ in the norm that they report, but not in how it falls.
            self.tolerance *= norm / sqrt(self.squares)
        self.converged = norm <= self.tolerance
        self.converged |= self.smoothing is not None and self.smoothing.converged
        return self.met if self.converged else self.exhausted if count >= self.limit else 0


cdef void* find(address, name) except NULL:
    return <void*><uintptr_t>address(name)


cdef void measure_tile(void* own, Py_ssize_t first, Py_ssize_t count, double* sums) noexcept nogil:
    sums[<int>SQUARES] += inner(count, (<Shells>own).r + first, (<Shells>own).r + first)
    (<Shells>own).smoothing.add_terms(first, count, sums)


cdef void move_tile(void* own, Py_ssize_t first, Py_ssize_t count, double* sums) noexcept nogil:
    (<Smoothing>own).move(first, count)


cdef int call(Getter context, void* owner, void* v, void* out) noexcept with gil:
    cdef void* found = NULL
    cdef double* given = NULL
    cdef double* image = NULL
    cdef Py_ssize_t i
    cdef int code = context(owner, &found) or get_given(v, &given) or get_image(out, &image)
    if code:
        return code
    shells = <Shells>found
    if not (
        shells.precondition(given, image) if context == pc_context
        else shells.multiply(given, image)
    ):
        for i in range(shells.space.size):
            image[i] = NAN
    return restore_image(out, &image) or restore_given(v, &given)


cdef int shell_multiply(void* matrix, void* v, void* out) noexcept nogil:
    return call(matrix_context, matrix, v, out)


cdef int shell_precondition(void* pc, void* v, void* out) noexcept nogil:
    return call(pc_context, pc, v, out)


cdef int wide_test(
    void* ksp, long long count, double norm, int* reason, void* shells
) noexcept with gil:
    reason[0] = (<Shells>shells).test(count, norm)
    return 0


cdef int narrow_test(void* ksp, int count, double norm, int* reason, void* shells) noexcept nogil:
    return wide_test(ksp, count, norm, reason, shells)
