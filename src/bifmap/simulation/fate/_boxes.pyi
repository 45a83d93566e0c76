from collections.abc import Sequence

from bifmap._arrays import Booleans, Floats, Integers
from bifmap.simulation.fate.capture import Boxes

def contains(boxes: Boxes, points: Floats) -> Booleans: ...
def sift(
    targets: Sequence[Boxes | None],
    state: Floats,
    status: Integers,
    before: Floats,
    index: Integers,
    labels: Integers,
    ends: Floats,
) -> int: ...
