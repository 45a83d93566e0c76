"""First derivatives, also at an extinction state where their formulas read 0·∞."""

import numpy as np

from bifmap._arrays import Floats
from bifmap.engine.function import derivatives
from bifmap.map import Map

_AGREEMENT = 1e-9


def is_sharp(m: Map, points: Floats, values: Floats) -> bool:
    """Whether the Jacobian exists at the points only as a limit, as for x·(1 − √x) at zero."""
    plain = derivatives(m)(points, values)[1]
    return not np.isfinite(plain).all() and bool(np.isfinite(slopes_at(m, points, values)).all())


def slopes_at(m: Map, points: Floats, values: Floats, free: tuple[str, ...] = ()) -> Floats:
    """∂f/∂(x, free) at `points` `(n, dim)`, as a limit from above where a variable is zero.

    So x·(1 − x^θ) has the slope 1 at zero for θ < 1 too. An entry whose limit depends on the
    approach, as for √x or xy/(x + y), stays NaN or infinite.
    """
    function = derivatives(m, free)
    images, slopes = function(points, values)
    if np.isfinite(slopes).all() or points.all() or not np.isfinite(images).all():
        return slopes
    ranks = np.arange(1.0, m.dim + 1)
    far, near = (
        function(np.where(points == 0, nudge, points), values)[1]
        for nudge in (1e-100 * ranks, 1e-150 / ranks)
    )
    with np.errstate(all="ignore"):
        settles = abs(far - near) <= _AGREEMENT * np.maximum(1, np.minimum(abs(far), abs(near)))
    limits = np.where(abs(near) < _AGREEMENT * abs(far), 0.0, near)
    return np.where(settles & ~np.isfinite(slopes), limits, slopes)
