"""Maps whose invariant curves are known exactly, behind a nonlinear change of coordinates.

In hidden coordinates z = a + ib, with s = |z|², a step multiplies z by
exp(rate·(b1 + b2·s − s²) + i(angle + twist·s + forcing·Im z⁵)), and each further coordinate by a
constant. So the circles with b1 + b2·s = s² are invariant, and collide where b1 = −b2²/4.
"""

import math

import numpy as np

import bifmap as bm

DEFAULTS = {"b1": -0.04, "b2": 0.5, "angle": 0.9, "twist": 0.3, "rate": 1.0, "forcing": 0.0}


class Planted:
    def __init__(self, others=(), scales=1.0, shear=0.4, wave=0.0, **params):
        self.dim, self.shear, self.wave = 2 + len(others), shear, wave
        self.scales = np.broadcast_to(np.asarray(scales, float), self.dim)
        self.centre = 2 * self.scales
        self.params = DEFAULTS | params
        x = [f"(x{k}/{float(scale)!r} - 2)" for k, scale in enumerate(self.scales)]
        where = {
            "b": f"{x[1]} - {shear}*{x[0]}^2 - {wave}*{x[0]}^3",
            "a": f"{x[0]} - 0.3*sin(b)",
            "s": "a^2 + b^2",
            "g": "exp(rate*(b1 + b2*s - s^2))",
            "t": "angle + twist*s + forcing*(5*a^4*b - 10*a^2*b^3 + b^5)",
            "A": "g*(a*cos(t) - b*sin(t))",
            "B": "g*(a*sin(t) + b*cos(t))",
            "X": "A + 0.3*sin(B)",
        }
        images = ["X", f"B + {shear}*X^2 + {wave}*X^3"]
        images += [f"{mu}*({x[k]} - a*b - 0.5*a) + A*B + 0.5*A" for k, mu in enumerate(others, 2)]
        equations = {
            f"x{k}": f"{float(self.scales[k])!r}*(2 + {image})" for k, image in enumerate(images)
        }
        self.map = bm.Map(equations, self.params, where=where)

    @property
    def cycle(self):
        return bm.find_cycle(self.map, self.centre)

    def squares(self):
        """s on each invariant circle, rising."""
        roots = np.roots([-1, self.params["b2"], self.params["b1"]])
        return sorted(root.real for root in roots if root.imag == 0 and root.real > 0)

    def square_at(self, points):
        x = points / self.scales - 2
        b = x[:, 1] - self.shear * x[:, 0] ** 2 - self.wave * x[:, 0] ** 3
        return (x[:, 0] - 0.3 * np.sin(b)) ** 2 + b**2

    def rotation(self, s):
        return (self.params["angle"] + self.params["twist"] * s) / math.tau

    def multiplier(self, s):
        return 1 + 2 * s * self.params["rate"] * (self.params["b2"] - 2 * s)
