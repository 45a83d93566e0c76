from bifmap._arrays import Floats

def solve(
    jacobian: Floats, residual: Floats, scales: Floats, normal: Floats, out: Floats
) -> tuple[float, float, float]: ...
