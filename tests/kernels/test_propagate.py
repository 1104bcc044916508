"""The exact step of a linear equation, where there are enough states for it to skip zeros."""

import numpy as np
import pytest
from scipy.linalg import expm

import fitkit as fk
from fitkit.kernels._compile import kernel
from fitkit.kernels._lanes import in_lanes, lane_record
from fitkit.kernels._load import load
from fitkit.models._catalogue import as_system


@pytest.mark.slow
def test_a_sparse_step_is_the_matrix_exponential():
    loop = load(as_system(fk.models.get("nicholson-gamma", stages=6)), "propagate")
    assert loop.STATES > loop.FEW_STATES
    propagate, size, linear = loop.propagate, loop.STATES, lane_record(loop.LINEAR_STEP)
    matrix = 3 * (np.eye(size, k=-1) - np.eye(size)) - 2 * np.eye(size, k=size - 1)
    linear["jacobian"][0, ..., 1:] = matrix[..., None]  # the first lane is all zeros
    linear["diffusion"][0] = np.eye(size)[..., None]
    kernel(lambda records: propagate(in_lanes(records[0]), 1.0))(linear)
    whole = expm(np.block([[-matrix, np.eye(size)], [0 * matrix, matrix.T]]))  # Van Loan (1978)
    assert linear["transition"][0, ..., 1] == pytest.approx(expm(matrix), abs=1e-7)
    assert linear["noise"][0, ..., 1] == pytest.approx(expm(matrix) @ whole[:size, size:], abs=1e-7)
