"""How near the compiled kernels come to the CPU's peak."""

import subprocess
import tempfile
from pathlib import Path

from by_hand import SWEEPS
from sweeps import KEEP, STEPS, TRANSIENT, VALUES, Times
from timing import table

from bifmap.engine import compiler
from bifmap.engine.c_source import block_shape
from bifmap.engine.dynamics import orbit_dynamics, tangent_dynamics
from bifmap.engine.settings import current
from bifmap.engine.tape import DIVISIONS, Tape

LATENCY_CYCLES = 4  # of a multiply-add on current x86 and ARM cores; this gives the clock
#: Vector operations in the instructions that take more than one, counted in csrc/.
OPERATIONS = {"exp": 15, "sincos": 31, "expm1_exp": 22}
POPULATION = 4  # of csrc/program.h
FRAME_OPERATIONS = {2: 10, 3: 66}  # by dimension: the product, Gram-Schmidt and rescaling
PIVOTING_OPERATIONS = 29  # of those, spared where the tape gives a sparse determinant


def operations(tape: Tape) -> tuple[int, int]:
    """The arithmetic in one step of one vector, and the divisions besides."""
    divisions = sum(step.name in DIVISIONS for step in tape.code)
    own = sum(OPERATIONS.get(step.name, 1) for step in tape.code) - divisions
    bounds = sum(1 if flags & POPULATION else 1 + flags.bit_count() for flags in tape.bounded)
    frame = FRAME_OPERATIONS[len(tape.bounded)] if tape.tangents else 0
    pivots = tape.tangents == 2 and len(tape.results) == 3 + 3 * 3
    frame -= PIVOTING_OPERATIONS * (tape.tangents == 2 and not pivots)
    return own + bounds + frame, divisions + max(0, tape.tangents - 1) + pivots


def peak(simd: str, width: int) -> list[float]:
    here = Path(__file__).parent
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "peak")
        flags = ["-O2", *compiler.SIMD_FLAGS[simd], f"-DBM_WIDTH={width}", "-DBM_VECTORS=12"]
        paths = ["-I", here.parent / "csrc", here / "peak.c", "-o", program, "-lm"]
        subprocess.run([*compiler.find_compiler(), *flags, *paths], check=True)
        return [float(word) for word in subprocess.check_output([program]).split()]


def limit_table(times: dict[str, Times]) -> str:
    simd = current().simd
    width = block_shape(orbit_dynamics(SWEEPS[0].map).tape, simd, False)[0]
    latency, fastest, division = peak(simd, width)
    cycle, rows = latency / LATENCY_CYCLES, []
    for sweep in SWEEPS:
        m, row = sweep.map, [f"`{sweep.name}`"]
        jobs = ("spectrum", tangent_dynamics(m, m.dim), STEPS)
        for job, dynamics, steps in (jobs, ("diagram", orbit_dynamics(m), TRANSIENT + KEEP)):
            taken = times[job][sweep.name]["compiled alone"] * 1e9 * width / VALUES / steps
            plain, divisions = operations(dynamics.tape)
            row += [f"{plain} + {divisions}", f"{taken / cycle:.0f}"]
            row += [f"{(plain + divisions) * cycle / taken:.2f}"]
        rows.append(row)
    each = ["operations + divisions", "cycles", "operations a cycle"]
    columns = ["map", f"spectrum: {each[0]}", *each[1:], f"diagram: {each[0]}", *each[1:]]
    return (
        f"At full vector load this CPU runs at {1 / cycle:.2f} GHz. Its peak is "
        f"{cycle / fastest:.2f} multiply-adds a cycle on vectors of {width}, and its divider takes "
        f"{division / cycle:.0f} cycles a vector.\n\n{table(columns, rows)}"
    )
