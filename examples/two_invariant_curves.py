"""Local stability need not be global: two invariant curves in the Holling-Tanner model.

Cao, Yue and Zhou (2013) end by asking whether their model can have two invariant curves, and
whether a locally stable equilibrium is globally stable. It can, and it need not be.

    python examples/two_invariant_curves.py [output folder]
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import bifmap as bm

SETTLES, CYCLES = "#fbe3cf", "#e3f0f9"
OUTSIDE, INSIDE = "#0072b2", "#d55e00"

m = bm.models.holling_tanner(b=0.5, c=5, theta=0.319)
equilibrium = bm.find_cycle(m, (0.1, 0.1))
curves = bm.invariant_curves(equilibrium)
inner, outer = curves
print(equilibrium, curves, sep="\n\n")

# Both curves lie on one branch, born at a Neimark-Sacker point and turning back at a fold.
branch = bm.follow_invariant_curve(outer, {"theta": (0.314, 0.324)})
(birth,) = bm.follow_cycle(equilibrium, {"theta": (0.314, 0.324)}).bifurcations
collision = branch.folds[0].map.params["theta"]
print(f"\n{birth.sentence}\n\n{branch}")

figure = Figure(figsize=(12, 7), layout="constrained")
panels = figure.subplot_mosaic([["plane", "branch"], ["plane", "time"]], width_ratios=(1.15, 1))
figure.suptitle("A stable equilibrium, inside an unstable curve, inside a stable curve", size=15)

ax = panels["plane"]
ax.fill(*outer.points.T, color=CYCLES)
ax.fill(*inner.points.T, color=SETTLES)
offset = inner.points[inner.points[:, 0].argmax()] - equilibrium.point
orbits = bm.orbit(m, 30_000, start=[equilibrium.point + share * offset for share in (1.05, 0.95)])
for states, colour in zip(orbits.states, (OUTSIDE, INSIDE), strict=True):
    ax.plot(*states.T, ".", color=colour, markersize=0.9, alpha=0.35)
curves.plot(ax)
ax.set(
    title="theta = 0.319: orbits part at the unstable curve", xlabel="prey u", ylabel="predator v"
)

ax = panels["branch"]
ax.axvspan(birth.value, collision, color="0.93", label="two attractors")
level = [equilibrium.point[0]] * 2
ax.plot([0.314, birth.value], level, "k:")
ax.plot([birth.value, 0.324], level, "k-", label="equilibrium")
branch.plot(ax)
ax.set(title=f"The curves collide at theta = {collision:.5f}", xlim=(0.314, 0.324))

ax = panels["time"]
for states, colour in zip(orbits.states, (OUTSIDE, INSIDE), strict=True):
    ax.plot(states[:, 0], color=colour, linewidth=0.4)
ax.set(title="Starts 5% outside and 5% inside the unstable curve", xlabel="step", ylabel="prey u")
ax.margins(x=0)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "two_invariant_curves.png", dpi=130)
