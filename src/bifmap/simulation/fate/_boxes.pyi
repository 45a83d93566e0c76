from bifmap._arrays import Booleans, Floats

def contains(
    points: Floats,
    centres: Floats,
    halves: Floats,
    keys: Floats,
    axis: int,
    widest: float,
    modulo: Floats,
) -> Booleans: ...
