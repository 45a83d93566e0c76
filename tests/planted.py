"""Normal forms with known coefficients, hidden behind a change of coordinates.

    case = planted("chenciner", dim=4, seed=1)
    case.map, case.point, case.parameters, case.coefficients

The map is φ ∘ (normal form × hyperbolic directions) ∘ φ⁻¹, where φ is a random product of
fractional linear maps, sinh, polynomial shears and a linear map, each with an exact inverse. Its
parameters `p1` (and `p2`) have their critical values, and unfold the point through
μ1 = p1 - critical and μ2 = p2 - critical, as the builders below spell out. φ is regular at least
within 0.2 of the origin of the normal form.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

import bifmap as bm
from bifmap.local.cycle import make_cycle


@dataclass
class Planted:
    kind: str
    map: bm.Map
    point: np.ndarray
    parameters: tuple
    #: Those that do not depend on the coordinates, scaled to unit eigenvectors as bifmap has them.
    coefficients: dict
    #: The state at given coordinates of the normal form, with shape `(..., dim)`.
    state: bm.Map

    @property
    def cycle(self):
        return make_cycle(self.map, self.point[None])


def _number(value):
    return f"({float(value)!r})"


def _times(*factors):
    """The product of complex numbers, each a constant or a pair of texts."""
    pairs = [f if isinstance(f, tuple) else (_number(f.real), _number(f.imag)) for f in factors]
    a, b = pairs[0]
    for c, d in pairs[1:]:
        a, b = f"({a}*{c} - {b}*{d})", f"({a}*{d} + {b}*{c})"
    return a, b


def _plus(*pairs):
    return tuple("(" + " + ".join(parts) + ")" for parts in zip(*pairs, strict=True))


def _real(text):
    return f"({text})", "0"


def _norm(k):
    return f"(y{k}^2 + y{k + 1}^2)"


def _turn(k, angle, *terms):
    """exp(i angle) z (1 + terms) for z = y[k] + i y[k+1]."""
    rotation = f"cos({angle})", f"sin({angle})"
    return _times(rotation, (f"y{k}", f"y{k + 1}"), _plus(("1", "0"), *terms))


class _Draw:
    """Coefficients away from zero, unless the caller has fixed them."""

    def __init__(self, rng, fixed):
        self.rng, self.fixed = rng, fixed

    def __call__(self, name):
        drawn = round(self.rng.choice([-1, 1]) * self.rng.uniform(0.5, 1.5), 3)
        return self.fixed.get(name, float(drawn))

    def angle(self, name="angle", choices=(0.45, 0.75, 1.4, 1.8, 2.3, 2.8)):
        drawn = round(self.rng.choice(choices) + self.rng.uniform(-0.04, 0.04), 3)
        return self.fixed.get(name, float(drawn))


# A builder returns the equations, and the expected coefficients as a function of the factors s,
# where the planted coordinate is s times bifmap's.


def _fold(draw):
    a = draw("a")
    return [f"y0 + mu1 + {a}*y0^2"], lambda s: {"a": a * s}


def _transcritical(draw):
    a = draw("a")
    return [f"y0*(1 + mu1 + {a}*y0)"], lambda s: {"a": a * s}


def _pitchfork(draw):
    c = draw("c")
    return [f"y0*(1 + mu1 + {c}*y0^2)"], lambda s: {"c": c * s**2}


def _cusp(draw):
    c = draw("c")
    return [f"y0 + mu1 + mu2*y0 + {c}*y0^3"], lambda s: {"c": c * s**2}


def _flip(draw):
    b = draw("b")
    return [f"-(1 + mu1)*y0 + {b}*y0^3"], lambda s: {"b": b * s**2}


def _generalized_flip(draw):
    b5 = draw("b5")
    return [f"-(1 + mu1)*y0 + mu2*y0^3 + {b5}*y0^5"], lambda s: {"b5": b5 * s**4}


def _neimark_sacker(draw):
    angle, d = draw.angle(), complex(draw("L1"), draw("twist"))
    equations = _turn(0, angle, _real("mu1"), _times(d, _real(_norm(0))))
    return equations, lambda s: {"angle": angle, "L1": d.real * abs(s) ** 2}


def _chenciner(draw):
    angle, twist, second = draw.angle(), draw("twist"), draw("L2")
    cubic = _times(("mu2", _number(twist)), _real(_norm(0)))
    quintic = _times(complex(second - twist**2 / 2, 0.3), _real(f"{_norm(0)}^2"))
    equations = _turn(0, angle, _real("mu1"), cubic, quintic)
    return equations, lambda s: {"angle": angle, "L2": second * abs(s) ** 4}


def _resonance_1_1(draw):
    a = draw("a")
    b = draw.fixed.get("b", round(2 * a + draw("b - 2a"), 3))
    equations = ["y0 + y1", f"y1 + mu1 + mu2*y1 + {a}*y0^2 + {b}*y0*y1"]
    return equations, lambda s: {"a": a * s, "b": b * s}


def _resonance_1_2(draw):
    c = draw("C")
    d = draw.fixed.get("D", round(draw("D + 3C") - 3 * c, 3))
    equations = ["-y0 + y1", f"mu1*y0 + (mu2 - 1)*y1 + {c}*y0^3 + {d}*y0^2*y1"]
    return equations, lambda s: {"C": c * s**2, "D": d * s**2}


def _resonance_1_3(draw):
    b, first, conjugate = complex(draw("Re B"), draw("Im B")) / 2, draw("L1"), ("y0", "(-y1)")
    cubic = _times(complex(first + abs(b) ** 2, 0.4), _real(_norm(0)))
    equations = _plus(_turn(0, "2*pi/3 + mu2", _real("mu1"), cubic), _times(b, *[conjugate] * 2))
    return equations, lambda s: {"B": b * s.conjugate() ** 2 / s, "L1": first * abs(s) ** 2}


def _resonance_1_4(draw):
    c, d = complex(draw("L1"), draw("twist")), complex(draw("Re D"), draw("Im D"))
    turned = _turn(0, "pi/2 + mu2", _real("mu1"), _times(c, _real(_norm(0))))
    return _plus(turned, _times(d, *[("y0", "(-y1)")] * 3)), lambda s: {
        "C": 1j * c * abs(s) ** 2,
        "D": d * s.conjugate() ** 3 / s,
        "L1": c.real * abs(s) ** 2,
        "A": c / abs(d),
    }


def _fold_flip(draw):
    a, b, e = draw("a"), draw("b"), draw("e")
    equations = [f"y0 + mu1 + {a}*y0^2 + {b}*y1^2 + 0.4*y0^3", f"y1*(-1 - mu2 + {e}*y0)"]
    return equations, lambda s, t: {"a": a * s, "b": b * t**2 / s, "e": e * s}


def _fold_neimark_sacker(draw):
    angle, a, b, e = draw.angle(), draw("a"), draw("b"), complex(draw("Re e"), draw("Im e"))
    equations = [
        f"y0 + mu1 + {a}*y0^2 + {b}*{_norm(1)} + 0.4*y0^3",
        *_turn(1, angle, _real("mu2"), _times(e, _real("y0"))),
    ]
    return equations, lambda s, t: {
        "angle": angle,
        "a": a * s,
        "b": b * abs(t) ** 2 / s,
        "e": e * s,
    }


def _amplitudes(draw):
    p = {name: draw(name) for name in ("p11", "p12", "p21", "p22")}
    return p, lambda *s: {name: x * abs(s[int(name[2]) - 1]) ** 2 for name, x in p.items()}


def _flip_neimark_sacker(draw):
    angle, (p, scaled) = draw.angle(), _amplitudes(draw)
    growth = f"(mu2 + {p['p21']}*y0^2 + {p['p22']}*{_norm(1)})", f"(0.3*{_norm(1)})"
    equations = [
        f"-y0*(1 + mu1 + {p['p11']}*y0^2 + {p['p12']}*{_norm(1)})",
        *_turn(1, angle, growth),
    ]
    return equations, lambda s, t: {"angle": angle} | scaled(s, t)


def _double_neimark_sacker(draw):
    angles = {
        "angle1": draw.angle("angle1", (0.5, 0.7)),
        "angle2": draw.angle("angle2", (1.8, 2.4)),
    }
    (p, scaled), equations = _amplitudes(draw), []
    for k, angle in enumerate(angles.values(), 1):
        growth = f"(mu{k} + {p[f'p{k}1']}*{_norm(0)} + {p[f'p{k}2']}*{_norm(2)})"
        equations += _turn(2 * k - 2, angle, (growth, f"(0.3*{_norm(0)})"))
    return equations, lambda s, t: angles | scaled(s, t)


#: Each kind's builder, the first coordinate of each eigenvector (with "z" if it is complex), and
#: the number of parameters. A "branch_point" is transcritical; "pitchfork" is the other sort.
_PLANS = {
    "fold": (_fold, ["0"], 1),
    "branch_point": (_transcritical, ["0"], 1),
    "pitchfork": (_pitchfork, ["0"], 1),
    "flip": (_flip, ["0"], 1),
    "neimark_sacker": (_neimark_sacker, ["0z"], 1),
    "cusp": (_cusp, ["0"], 2),
    "generalized_flip": (_generalized_flip, ["0"], 2),
    "chenciner": (_chenciner, ["0z"], 2),
    "resonance_1_1": (_resonance_1_1, ["0"], 2),
    "resonance_1_2": (_resonance_1_2, ["0"], 2),
    "resonance_1_3": (_resonance_1_3, ["0z"], 2),
    "resonance_1_4": (_resonance_1_4, ["0z"], 2),
    "fold_flip": (_fold_flip, ["0", "1"], 2),
    "fold_neimark_sacker": (_fold_neimark_sacker, ["0", "1z"], 2),
    "flip_neimark_sacker": (_flip_neimark_sacker, ["0", "1z"], 2),
    "double_neimark_sacker": (_double_neimark_sacker, ["0z", "2z"], 2),
}
KINDS = tuple(_PLANS)


def _stages(rng, dim):
    """Steps (index, forward, backward), each rewriting one coordinate, and their linear part."""

    def small():
        return _number(round(rng.uniform(-0.5, 0.5), 2))

    def shear(k, term):
        return k, f"{{{k}}} + {term}", f"{{{k}}} - {term}"

    steps, linear = [], np.eye(dim)
    for k in range(dim):
        bend = small()
        steps.append((k, f"sinh({{{k}}})", f"asinh({{{k}}})"))
        steps.append((k, f"{{{k}}}/(1 + {bend}*{{{k}}})", f"{{{k}}}/(1 - {bend}*{{{k}}})"))
    for k in [*range(dim), *range(dim)] if dim > 1 else []:
        i, j = ((k + rng.integers(1, dim, 2)) % dim).tolist()
        steps.append(shear(k, f"{{{i}}}*({small()}*{{{j}}} + {small()}*{{{i}}}^2)"))
    for k in [*range(dim), *range(dim)] if dim > 1 else []:
        i, slope = (k + int(rng.integers(1, dim))) % dim, round(rng.uniform(-0.8, 0.8), 2)
        steps.append(shear(k, f"{_number(slope)}*{{{i}}}"))
        linear[k] += slope * linear[i]
    return steps, linear


def _through(steps, texts, prefix, where):
    """The names of the coordinates after the steps, whose definitions are added to `where`."""
    names = [f"{prefix}{k}" for k in range(len(texts))]
    where.update(zip(names, texts, strict=True))
    for count, (k, formula) in enumerate(steps):
        where[f"{prefix}_{count}"] = formula.format(*names)
        names[k] = f"{prefix}_{count}"
    return names


def _factor(linear, mode):
    k = int(mode[0])
    vector = (linear[:, k] - 1j * linear[:, k + 1]) / 2 if "z" in mode else linear[:, k]
    factor = cmath.exp(-1j * cmath.phase(vector[abs(vector).argmax()])) / math.hypot(*abs(vector))
    return factor if "z" in mode else factor.real


def planted(kind, dim=1, seed=0, *, unstable=False, units=1.0, critical=(0.7, 1.3), fixed=None):
    """A disguised `kind` in `dim` dimensions, or in as many as it needs if that is more.

    The extra multipliers lie inside the unit circle, except the last if `unstable`. `units`
    multiplies the variables (one number, or one each). `critical` holds the critical values of
    the parameters, and `fixed` any planted coefficients that are not to be random.
    """
    rng = np.random.default_rng(seed)
    build, modes, count = _PLANS[kind]
    core, expected = build(_Draw(rng, fixed or {}))
    dim = max(dim, len(core))
    rates = np.round(rng.choice([-1, 1], dim) * rng.uniform(0.1, 0.7, dim), 2)
    rates[-1] = 1.9 if unstable else rates[-1]
    core = [*core, *(f"{rates[k]}*y{k}" for k in range(len(core), dim))]
    steps, linear = _stages(rng, dim)
    units, shift = np.broadcast_to(units, dim), np.round(rng.uniform(0.5, 1.5, dim), 2)
    variables = [f"x{k}" for k in range(dim)]

    def outward(texts, where):
        names = _through([(k, forward) for k, forward, _ in steps], texts, "t", where)
        parts = zip(variables, names, units, shift, strict=True)
        return {x: f"{_number(unit)}*({name} + {at})" for x, name, unit, at in parts}

    params = {f"p{k + 1}": critical[k] for k in range(count)}
    where = {f"mu{k + 1}": f"p{k + 1} - {_number(critical[k])}" for k in range(count)}
    inward = [f"x{k}/{_number(units[k])} - {shift[k]}" for k in range(dim)]
    names = _through([(k, backward) for k, _, backward in steps[::-1]], inward, "s", where)
    where.update({f"y{k}": name for k, name in enumerate(names)})
    point, plain = units * shift, {}
    box = {
        x: sorted((at - 0.3 * u, at + 0.3 * u))
        for x, at, u in zip(variables, point, units, strict=True)
    }
    m = bm.Map(outward(core, where), params, where=where, start=point, box=box)
    coefficients = expected(*(_factor(units[:, None] * linear, mode) for mode in modes))
    kind = "branch_point" if kind == "pitchfork" else kind
    state = bm.Map(outward(variables, plain), where=plain)
    return Planted(kind, m, point, tuple(params), coefficients, state)
