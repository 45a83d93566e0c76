"""The equations of a curve of branch points that no extinction explains, such as a pitchfork's."""

import numpy as np

from bifmap._arrays import Booleans, Floats


def amend_for_crossing(
    residual: Floats,
    jacobian: Floats,
    hessians: Floats,
    scales: Floats,
    dead: Booleans,
    guide: Floats,
) -> None:
    """Where branches cross, one combination of the cycle's equations has no gradient.

    It gives way to the condition that its derivative across the curve vanishes. `guide` is roughly
    the normal to the curve in the plane of the parameters, and `dead` marks the extinct cells.
    """
    period, dim = hessians.shape[:2]
    size = period * dim
    matrix = jacobian[:size] * scales / scales[:size, np.newaxis]
    left, sizes, right = np.linalg.svd(matrix[:, :size])
    lost = left[:, -1]
    kernel = np.zeros((3, size + 2))
    kernel[0, :size], kernel[1:, size:] = right[-1], np.eye(2)
    kernel[1:, :size] = -(matrix[:, size:].T @ left[:, :-1] / sizes[:-1]) @ right[:-1]
    kernel *= scales
    local = np.empty((3, period, dim + 2))
    local[..., :dim] = kernel[:, :size].reshape(3, period, dim)
    local[..., dim:] = kernel[:, np.newaxis, size:]
    covector = (lost / scales[:size]).reshape(period, dim)
    slopes = np.einsum("ki,kijl,akj->akl", covector, np.nan_to_num(hessians), local)
    rows = np.hstack([slopes[..., :dim].reshape(3, -1), slopes[..., dim:].sum(axis=1)])
    rows[:, :size][:, dead] = 0.0
    along = np.linalg.svd(rows @ kernel.T)[2][-1]
    normal = np.array([-along[2], along[1]])
    normal *= 1 if normal @ guide >= 0 else -1
    column = lost * scales[:size]
    push = normal @ (lost @ matrix[:, size:])
    residual[:size] += column * (push - covector.ravel() @ residual[:size])
    jacobian[:size] += np.outer(column, normal @ rows[1:] - covector.ravel() @ jacobian[:size])
