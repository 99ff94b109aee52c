"""A snapshot in the terms of the presolved model, which neither scaling nor slices change.

Each field over the form's columns becomes one array over the model's columns, and one over its rows
for the slacks. Fixed columns and equations have zeros there.
"""

import numpy as np

from pipm.arrays import Vector
from pipm.checkpoints.file import Arrays
from pipm.checkpoints.order import Cuts
from pipm.ipm.snapshots import DUAL_FIELDS, PRIMAL_FIELDS, ROW_FIELDS
from pipm.model import Snapshot
from pipm.transform.standard_form import StandardForm

COLUMN_FIELDS = PRIMAL_FIELDS + DUAL_FIELDS


def array_lengths(form: StandardForm) -> dict[str, int]:
    return _by_array(len(form.model.row_lower), len(form.model.c))


def array_cuts(cuts: Cuts) -> dict[str, int]:
    """For the arrays of the iterate, and those of a `Solution`."""
    return _by_array(*cuts) | {"z": cuts.columns}


def _by_array(rows: int, columns: int) -> dict[str, int]:
    numbers = dict.fromkeys(COLUMN_FIELDS, columns) | dict.fromkeys(ROW_FIELDS, rows)
    return numbers | {f"slack_{name}": rows for name in COLUMN_FIELDS}


def as_arrays(snapshot: Snapshot, form: StandardForm) -> Arrays:
    arrays = {name: np.zeros(length) for name, length in array_lengths(form).items()}
    units, split = _units(form), len(form.moving)
    for name in COLUMN_FIELDS:
        values = form.by_columns(snapshot.columns[name] * units[name])
        arrays[name][form.moving], arrays[f"slack_{name}"][form.ranged] = np.split(values, [split])
    return arrays | {name: form.by_rows(snapshot.rows[name] * units[name]) for name in ROW_FIELDS}


def as_snapshot(arrays: Arrays, scalars: dict[str, float], form: StandardForm) -> Snapshot:
    units = _units(form)
    columns = {
        name: form.from_columns(
            np.concatenate((arrays[name][form.moving], arrays[f"slack_{name}"][form.ranged]))
        )
        / units[name]
        for name in COLUMN_FIELDS
    }
    return Snapshot(
        columns, {name: form.from_rows(arrays[name]) / units[name] for name in ROW_FIELDS}, scalars
    )


def _units(form: StandardForm) -> dict[str, Vector]:
    v = form.vectors
    units = dict.fromkeys(PRIMAL_FIELDS, v.column_scale)
    units |= dict.fromkeys(DUAL_FIELDS, 1 / (v.cost_scale * v.column_scale))
    return units | dict.fromkeys(ROW_FIELDS, v.row_scale / v.cost_scale)
