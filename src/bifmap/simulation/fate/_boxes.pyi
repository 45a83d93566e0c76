from collections.abc import Sequence

from bifmap._arrays import Booleans, Floats, Integers
from bifmap.simulation.fate.capture import BoxCover

def contains(boxes: BoxCover, points: Floats) -> Booleans: ...
def sift(
    targets: Sequence[BoxCover | None],
    state: Floats,
    status: Integers,
    before: Floats,
    index: Integers,
    labels: Integers,
    ends: Floats,
) -> int: ...
