"""What the interior point method needs of the cone of its pairs (s, z).

The constraint is  s = Ex - e  with s in the cone, and its multiplier z is in the dual cone. With
the residual r = Ex - e - s and a target t, the pairs' rows of the Newton system are

    ds = E dx + r,    z ds + s dz = t,

where products and quotients are those of the cone's Jordan algebra. Every call is collective, and
every number that one returns is the same on all ranks.
"""

import numpy as np


cdef class Cone:
    """The interface of `Orthant` and `SecondOrder`. What each iteration calls needs no GIL."""

    cdef tuple reduced(self, list values, int sums):
        if self.reduce is None:
            return tuple(values)
        array = np.array(values, float)
        self.reduce(array, sums)
        return tuple(array.tolist())

    # The residuals.

    cdef int measure(self, column_scale, forces, totals) except -1 nogil:
        """Computes r, sets forces = E'z, and starts `totals` with this rank's pairs."""
        raise NotImplementedError

    cpdef object forces(self, Point point):
        """E'z for any point or direction, as a new array."""
        raise NotImplementedError

    cpdef double misalignment(self) except? -1:
        """How far s and z are from sharing their eigenvectors, as they do on the central path."""
        return 0

    cpdef double head_product(self) except? -1:
        """The largest term of s'z that others cancel, which sets the rounding error of that."""
        return 0

    # Its block of the Newton system.

    cdef int scale(self, h) except -1 nogil:
        """Takes the scaling W at the point, and sets h to the diagonal of E' W E."""
        raise NotImplementedError

    cdef int eliminate(self, dual, f) except -1 nogil:
        """f = dual - E'(t / s - W r), the first right-hand side once ds and dz are eliminated."""
        raise NotImplementedError

    cdef int recover(self, Point direction) except -1 nogil:
        """ds = E dx + r,  dz = t / s - W ds"""
        raise NotImplementedError

    cpdef absorb(self, error, h, Point direction):
        """dz += W E (error / h), which moves an error of the first block row into dz."""
        raise NotImplementedError

    # The complementarity target.

    cdef int aim_affine(self) except -1 nogil:
        """t = -s z"""
        raise NotImplementedError

    cdef int aim_centred(self, Point affine, double mu, double weight) except -1 nogil:
        """t = mu - s z - weight ds dz"""
        raise NotImplementedError

    cdef int aim_into_box(
        self, Point direction, double primal_step, double dual_step, double low, double high
    ) except -1 nogil:
        """The target of `direction`, plus what moves the products at that step into [low, high].

        A product far above the box is pulled down by `high` only, so that it does not take over.
        """
        raise NotImplementedError

    # The step to the boundary.

    cdef int find_rates(self, Point direction) except -1 nogil:
        """Sets `primal_rate` and `dual_rate`, the inverses of the steps to the boundary.

        One at least is not finite if the direction is not.
        """
        raise NotImplementedError

    cdef int blended_rates(self, Point base, Point trial, weights, rates) except -1 nogil:
        """The rates of base + w (trial - base) for each weight w, in the layout that
        `Blends` reads. A rate below 1 may be given as 1.
        """
        raise NotImplementedError

    cdef double products_after(
        self, Point direction, double primal_step, double dual_step
    ) except? -1 nogil:
        """s'z after the step. Sets the products that block the primal and the dual step.

        A blocking product is the entry that the step takes to the boundary, as it is now, times
        its partner after the step. It is infinite where nothing blocks.
        """
        raise NotImplementedError

    # Weighted barriers: some pairs aim at a multiple of mu, and count so often in the degree.

    cdef int reweigh(self, Point affine, double primal_step, double dual_step) except -1 nogil:
        """Raises the weights if their pairs block these steps before others, or lowers them."""
        return 0

    cpdef weigh_start(self):
        """Multiplies each z by the most that its weight may be."""

    cpdef infer_weight(self):
        """Takes the weights from the products at the point."""

    # Shifts into the interior.

    cpdef tuple seed(self, reduced_costs):
        """Sets s from x and z from the reduced costs; returns how far outside s and z are."""
        raise NotImplementedError

    cpdef tuple shifted_sums(self, double s_shift, double z_shift, double distant):
        """(s'z, the sum of s, the sum of z, the degree) after such shifts, where s < distant."""
        raise NotImplementedError

    cpdef shift(self, double s_shift, double z_shift, double distant, double mu):
        """Shifts the pairs with s < distant, and gives the others s z = mu."""
        raise NotImplementedError

    cpdef project(self, x, forces):
        """Sets x, s and z to the nearest values in the cone to a given x and E'z."""
        raise NotImplementedError

    cpdef resume(self, forces):
        """Sets the pairs that are not those of bounds, from the point's x and a given E'z."""

    cpdef tuple mean_sizes(self, double largest_s):
        """The means of min(s, largest_s) and of z."""
        raise NotImplementedError
