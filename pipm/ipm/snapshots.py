"""The state of the loop as vectors over the columns and the rows, which any rank can take over."""

import numpy as np

from pipm.arrays import Mask
from pipm.ipm.newton import NewtonSystem
from pipm.ipm.regularization import Regularization
from pipm.model import Snapshot

SIDES = ("lower", "upper")
PRIMAL_FIELDS = ("x", "zeta", "s_lower", "s_upper")  # over the columns, in the units of x
DUAL_FIELDS = ("z_lower", "z_upper")  # in those of z
ROW_FIELDS = ("y", "lambda")
SCALARS = ("mu", *(f"{p}_{f}" for p in ("rho", "delta") for f in ("scheduled", "residual", "age")))


def take_snapshot(system: NewtonSystem, regularization: Regularization) -> Snapshot:
    """Where a column lacks a bound, that side's s and z are 0. A cone's z counts as a lower one."""
    point, bounded = system.point, _bounded(system)
    columns = {"x": point.x, "zeta": regularization.rho.estimate}
    for name, pairs in (("s", point.s), ("z", point.z)):
        table = np.zeros((len(point.x), len(SIDES)))
        table[bounded] = pairs[: bounded.sum()]
        columns |= {f"{name}_{side}": table[:, k].copy() for k, side in enumerate(SIDES)}
    if (labels := system.form.cone_labels) is not None:
        np.copyto(columns["z_lower"], system.cone.forces(point), where=labels != 0)
    rows = {"y": point.y, "lambda": regularization.delta.estimate}
    return Snapshot(columns, rows, dict(zip(SCALARS, regularization.settled, strict=True)))


def restore_snapshot(system: NewtonSystem, snapshot: Snapshot) -> Regularization:
    point, (columns, rows, scalars) = system.point, snapshot
    point.x[:], point.y[:] = columns["x"], rows["y"]
    for name, pairs in (("s", point.s), ("z", point.z)):
        own = np.column_stack([columns[f"{name}_{side}"] for side in SIDES])[_bounded(system)]
        pairs[: len(own)] = own
    system.cone.resume(columns["z_lower"])
    regularization = Regularization(system)
    regularization.rho.estimate[:], regularization.delta.estimate[:] = (
        columns["zeta"],
        rows["lambda"],
    )
    regularization.resume([scalars[name] for name in SCALARS])
    return regularization


def _bounded(system: NewtonSystem) -> Mask:
    """Row by row, this is the order of the cone's pairs."""
    return np.isfinite(np.column_stack((system.form.lower, system.form.upper)))
