"""The few tolerances from which the others are derived.

All are relative: to the size of the terms that were added, or to a variable's scale.
"""

import sys

#: The spacing of doubles at 1.
EPS = sys.float_info.epsilon
#: What rounding does to a value that took some dozens of operations.
ROUNDING = 1e-14
#: A Newton correction this small is the last: the next would be lost in rounding. It allows for
#: a condition number of 100.
CONVERGED = 100 * ROUNDING
#: Two solutions this close are one. It allows for a condition number of 1e5.
COINCIDENT = 1e-9
#: How far rounding moves a double root, or a double multiplier.
DOUBLE_ROOT = ROUNDING**0.5
#: How far rounding moves a root of multiplicity three or four, the highest that is met in practice.
MULTIPLE_ROOT = 1e-4
#: A multiplier whose modulus is this close to 1 is on the unit circle. Half the digits of a double.
ON_CIRCLE = 1e-8
#: A divisor that stands in for zero. Its square, and its product with a scale, do not underflow.
TINY = 1e-100
