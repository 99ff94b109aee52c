"""The primal-dual point, and its linear optimality conditions. Imports `runtime`."""
