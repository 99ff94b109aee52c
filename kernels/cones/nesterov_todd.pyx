"""The scaling of the second-order cones: the symmetric W with  W s = W^-1 z = lambda.

For a unit vector u, W has the eigenvalue eta omega on the stiff direction (1, u), eta / omega on
the soft one (1, -u), and eta on the rest. The determinant of v is  v_0^2 - |v_1|^2.
"""

cimport cython
from libc.math cimport sqrt


@cython.final
cdef class NesterovTodd:
    """W is zero until the first `update`."""

    def __init__(self, ConeLayout layout):
        cdef Arena arena = Arena()
        cdef Py_ssize_t k
        self.layout, self.arena, self.axis = layout, arena, arena.doubles(layout.entries)
        self.eta, self.omega = arena.doubles(layout.count), arena.doubles(layout.count)
        self.root, self.stiff_step = arena.doubles(layout.count), arena.doubles(layout.count)
        for k in range(3):
            self.sums[k] = arena.doubles(layout.count)
        for k in range(layout.count):
            self.omega[k] = 1
            if k < layout.count - layout.spanning:
                self.axis[layout.start[k] + 1] = 1

    cdef update(self, const double* s, const double* z, double* scaled):
        """Takes s and z from the interior, and sets `scaled` to lambda."""
        cdef ConeLayout layout = self.layout
        cdef double* ss = self.sums[0]
        cdef double* zz = self.sums[1]
        cdef double* sz = self.sums[2]
        cdef Py_ssize_t e, k, head
        cdef double s_root, z_root, gamma, s0, z0, of_s, of_z, length
        layout.share_dots(s, s, ss)
        layout.share_dots(z, z, zz)
        layout.share_dots(s, z, sz)
        with nogil:
            for k in range(layout.count):
                head = layout.start[k]
                s_root = determinant_root(s[head], layout.dot(k, s, s, ss))
                z_root = determinant_root(z[head], layout.dot(k, z, z, zz))
                self.eta[k], self.root[k] = sqrt(z_root / s_root), sqrt(s_root * z_root)
                gamma = s[head] * z[head] + layout.dot(k, s, z, sz)
                gamma = sqrt(max(0.5 + gamma / (2 * s_root * z_root), 1))
                s0, z0 = s[head] / s_root, z[head] / z_root
                scaled[head] = self.root[k] * gamma
                of_s = self.eta[k] * (gamma + z0) / (s0 + z0 + 2 * gamma)
                of_z = (gamma + s0) / ((s0 + z0 + 2 * gamma) * self.eta[k])
                s_root, z_root = 1 / (2 * gamma * s_root), 1 / (2 * gamma * z_root)
                for e in range(head + 1, layout.start[k + 1]):
                    scaled[e] = of_s * s[e] + of_z * z[e]
                    self.axis[e] = z[e] * z_root - s[e] * s_root
        layout.share_dots(self.axis, self.axis, ss)
        with nogil:
            for k in range(layout.count):
                head, length = layout.start[k], sqrt(layout.dot(k, self.axis, self.axis, ss))
                self.omega[k] = length + sqrt(1 + length * length)
                if self.omega[k] > 1:
                    for e in range(head + 1, layout.start[k + 1]):
                        self.axis[e] /= length
                elif k < layout.count - layout.spanning:  # any axis will do
                    self.axis[head + 1] = 1

    cdef apply(self, const double* v, const double* stiff_part, double* out):
        """out = W v. Unless it is NULL, `stiff_part` holds (v_0 + u'v_1) / 2."""
        cdef ConeLayout layout = self.layout
        cdef Py_ssize_t e, k, head
        cdef double along, stiff, soft, eta
        layout.share_dots(self.axis, v, self.sums[0])
        with nogil:
            for k in range(layout.count):
                head, eta = layout.start[k], self.eta[k]
                along = layout.dot(k, self.axis, v, self.sums[0])
                stiff = self.omega[k] * (stiff_part[k] if stiff_part else (v[head] + along) / 2)
                soft = (v[head] - along) / (2 * self.omega[k])
                out[head] = eta * (stiff + soft)
                for e in range(head + 1, layout.start[k + 1]):
                    out[e] = eta * (v[e] - along * self.axis[e] + (stiff - soft) * self.axis[e])


cdef inline double determinant_root(double head, double tail_squares) noexcept nogil:
    cdef double tail = sqrt(tail_squares)
    return sqrt((head - tail) * (head + tail))
