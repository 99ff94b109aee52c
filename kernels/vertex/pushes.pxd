from pipm.kernels.vertex.ratio_tests cimport Block
from pipm.kernels.vertex.tableau cimport Tableau


cdef Block dual_block(Tableau t, int j, double tolerance) noexcept nogil
cdef void finish_dual(Tableau t, int j, Block block) noexcept nogil
cdef Block primal_block(Tableau t, int j, double tolerance) noexcept nogil
cdef void finish_primal(Tableau t, int j, Block block) noexcept nogil
