"""Hu, Teng and Zhang (2011): a predator-prey map with a nonmonotonic functional response.

python examples/hu_teng_zhang_2011.py [output folder]
"""

import numpy as np
from reproduction import Paper, Section, diagram, fate, portrait, scan

import bifmap as bm

r, a, D = 2.5, 2, 0.5
model = bm.models.nonmonotonic_response(r=r, a=a, D=D, mu=1.5)


def closed_form(mu: float, K: float) -> np.ndarray:
    """The positive equilibria of the paper's Section 2, a row for each."""
    discriminant = round(mu**2 - 4 * a * D**2, 12)
    if discriminant < 0:
        return np.empty((0, 2))
    x = np.unique((mu + np.array([-1, 1]) * np.sqrt(discriminant)) / (2 * D))
    return np.column_stack([x, r * (a + x**2) * (1 - x / K)])


def equilibria() -> Section:
    case = Section("The three cases of equilibria: K = 3", "The sign of mu² − 4aD² decides.")
    K, critical = 3, np.sqrt(4 * a * D**2)
    axes = case.figure("equilibria", "The fixed points as mu passes the fold.", 1, 3, height=3.3)
    for count, (mu, ax) in enumerate(zip((1.3, critical, 1.5), axes, strict=True)):
        found = bm.fixed_points(model.with_params(mu=mu, K=K), box={"x": (0, 3.5), "y": (0, 7)})
        points = np.array([cycle.point for cycle in found])
        positive = points[:, 1] > 1e-9
        label = f"Case {count + 1}, mu = {mu:.4g}"
        case.same(f"{label}: positive equilibria", count, int(positive.sum()))
        if count:
            gaps = points[positive] - closed_form(mu, K)
            case.formula(f"{label}: their places", "closed form", gaps)
        x = np.linspace(0, K)
        ax.plot(x, r * (a + x**2) * (1 - x / K), color="0.7", label="prey nullcline")
        found.plot(ax).set_title(f"mu = {mu:.4g}")
        ax.legend(loc="lower center", fontsize="small")
    case.formula(
        "Equilibria without predators", "(0, 0), (K, 0)", points[~positive] - [[0, 0], [K, 0]]
    )

    cycle = bm.find_cycle(model.with_params(K=K), (1, 5))
    found = bm.follow_cycle(cycle, {"mu": (1.3, 1.5)}).bifurcations
    (fold,) = (point for point in found if point.kind == "fold")
    case.formula("The fold", "mu² = 4aD²", fold.value - critical)
    case.add("mu and the coefficient a there", "{:.9f}, {:.6g}", fold.value, fold.coefficients["a"])
    return case


def bifurcations_in_k() -> Section:
    case = Section(
        "Bifurcations in K: mu = 1.5",
        "The abstract reports both kinds of bifurcation as K alone varies, and period doubling, "
        "quasi-periodic orbits and chaos. All are found. The doubling and chaos come with a "
        "higher r, and are those of the prey once the predator has died out.",
    )
    branch = bm.follow_cycle(bm.find_cycle(model, (1, 4)), {"K": (1.05, 3)})
    flip, birth = branch.bifurcations
    case.same("Lower end of the stable range", "flip", flip.kind)
    case.add(
        "K and b there", "{:.9f}, {:.6g}: {}", flip.value, flip.coefficients["b"], flip.criticality
    )
    case.same("Upper end of the stable range", "neimark_sacker", birth.kind)
    l1 = birth.coefficients["L1"]
    case.add("K and L1 there", "{:.9f}, {:.6g}: {}", birth.value, l1, birth.criticality)
    case.same("Orbit at K = 2.3", "quasi-periodic", fate(model.with_params(K=2.3)))
    low = model.with_params(K=1.1)
    case.periods("Periods at K = 1.1, r from 2 to 3", [2, 4, 8], scan(low, "r", 2, 3, 201))
    case.same("Orbit at K = 1.1, r = 3", "chaotic", fate(low.with_params(r=3)))

    caption = (
        "The diagram in K with the fixed point's branch, a closed curve, and the diagram in r."
    )
    left, middle, right = case.figure("diagram", caption, 1, 3, height=3.6)
    branch.plot(diagram(model, "K", 0.8, 2.7).plot(left)).get_legend().set_loc("upper left")
    portrait(model.with_params(K=2.4), "K", middle)
    diagram(low, "r", 2, 3).plot(right).set_title("K = 1.1", size="medium")
    return case


PAPER = Paper(
    "hu-teng-zhang-2011",
    "Hu, Teng and Zhang (2011)",
    "*Stability and bifurcation analysis of a discrete predator-prey model with nonmonotonic "
    "functional response*, Nonlinear Analysis: Real World Applications 12, 2356–2377. The model is "
    "`nonmonotonic_response`. Only the paper's opening pages were available, so the values "
    "r = 2.5, a = 2 and D = 0.5 are chosen here, and its own figures are not reproduced.",
    [equilibria, bifurcations_in_k],
)

if __name__ == "__main__":
    PAPER.main()
