"""Three grades of accuracy for a curve, as distances in units of its radius."""

#: About what a drawing shows. A curve with a larger residual is no use even as a guess, and an
#: orbit that stays this close to a curve is taken to lie on it.
ROUGH = 1e-2
#: One Gauss–Newton step better. Curves closer than this are the same curve, and a smaller residual
#: leaves a smooth error that mostly cancels in averages round the curve.
FAIR = ROUGH**2
#: The least accuracy that is reported by default. Cubic splines reach it with a few thousand knots.
GOOD = ROUGH**3
