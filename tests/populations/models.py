"""Seeded random population models of two to four species, in random units.

    model = population(7)
    model.map, model.vary       # as a user would type it
    twin = model.twin           # the same equations, with populations of about 1
    model.step(x), model.log_step(np.log(x)), model.jacobian(x)      # without bifmap

A state of the model is `model.units` times that of its twin.
"""

import dataclasses
import functools
import random
import re
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

import bifmap as bm
from populations.laws import GROWTH, RESPONSES, Drawn

#: The logarithm that stands for an absent species. It is finite, so that 0 times it is 0.
ABSENT = -1e9

#: How many species compete at the base, and the (prey, consumer) pairs.
WEBS = {
    "predator and prey": (1, [(0, 1)]),
    "two competitors": (2, []),
    "three competitors": (3, []),
    "chain of three": (1, [(0, 1), (1, 2)]),
    "shared predator": (2, [(0, 2), (1, 2)]),
    "shared prey": (1, [(0, 1), (0, 2)]),
    "chain of four": (1, [(0, 1), (1, 2), (2, 3)]),
    "two linked pairs": (2, [(0, 2), (1, 3)]),
}
_WEB_WEIGHTS = 10, 2, 1, 3, 1, 1, 1, 1
_NAMES = "x", "y", "z", "v"
_BOX = 5.0


class Link(NamedTuple):
    prey: int
    consumer: int
    response: str


@dataclasses.dataclass(frozen=True, repr=False)
class Population:
    """States have shape `(..., dim)`. Keywords replace parameters, and may be arrays over `...`."""

    seed: int
    web: str
    form: str  # "Euler" or "exponential"
    laws: tuple[str, ...]
    links: tuple[Link, ...]
    units: np.ndarray
    #: `{name: (value for populations of about 1, exponent of each variable's unit)}`
    drawn: dict
    scaled_ranges: dict
    scaled_start: tuple[float, ...]
    #: Which of "box", "start" and "domain" the map has.
    options: frozenset

    @property
    def dim(self):
        return len(self.units)

    @property
    def variables(self):
        return _NAMES[: self.dim]

    @functools.cached_property
    def twin(self):
        return dataclasses.replace(self, units=np.ones(self.dim))

    def given(self, *options):
        """The same model with just these of "box", "start" and "domain"."""
        return dataclasses.replace(self, options=frozenset(options))

    def unit_of(self, name):
        """A parameter's value divided by the twin's."""
        return float(np.prod(self.units ** self.drawn[name][1]))

    @functools.cached_property
    def params(self):
        return {name: value * self.unit_of(name) for name, (value, _) in self.drawn.items()}

    @property
    def plane(self):
        """The ranges of two parameters."""
        ranges = self.scaled_ranges.items()
        return {name: (a * self.unit_of(name), b * self.unit_of(name)) for name, (a, b) in ranges}

    @property
    def vary(self):
        """The range of the first of those."""
        return dict([next(iter(self.plane.items()))])

    @property
    def start(self):
        """A positive state, whether or not the map is given it."""
        return self.units * self.scaled_start

    @functools.cached_property
    def map(self):
        return bm.Map(self.equations, self.params, **self._options())

    def _options(self):
        tops = (_BOX * self.units).tolist()
        every = {
            "start": tuple(self.start.tolist()),
            "box": {name: (0, top) for name, top in zip(self.variables, tops, strict=True)},
            "domain": dict.fromkeys(self.variables, (0, None)),
        }
        return {key: value for key, value in every.items() if key in self.options}

    def __repr__(self):
        parts = self.web, self.form, *self.laws, *(link.response for link in self.links)
        options = "".join(f", {key}={value}" for key, value in self._options().items())
        return (
            f"# population({self.seed}): {', '.join(parts)}; vary {self.vary}\n"
            f"m = bm.Map({self.equations}, {self.params}{options})"
        )

    @property
    def equations(self):
        return {name: self._equation(k) for k, name in enumerate(self.variables)}

    def _equation(self, k):
        own, is_euler = _NAMES[k], self.form == "Euler"
        whole, rates = "", []  # the next generation before any rate acts, and per-capita rates
        if k < len(self.laws):
            law = GROWTH[self.laws[k]]
            rivals = "".join(f" + c{k + 1}{j + 1}*{_NAMES[j]}" for j in self._rivals(k))
            words = {"x": own, "N": f"({own}{rivals})" if rivals else own}
            text = _spelt(law.text, words, str(k + 1))
            whole, rates = (f"{own}*{text}", []) if law.is_factor else ("", [f"+ {text}"])
        eaten = []
        for link in self.links:
            response, tag = RESPONSES[link.response], _tag(link)
            words = {"x": _NAMES[link.prey], "y": _NAMES[link.consumer]}
            words["d"] = f"d{link.consumer + 1}"
            if link.prey == k:
                text = f"{response.intake_text}*y" if is_euler else response.risk_text
                eaten.append(f"- {_spelt(text, words, tag)}")
            elif link.consumer == k and response.factor:
                whole = _spelt(response.offspring_text, words, tag)
            elif link.consumer == k:
                text = response.rate_text or f"e*{response.intake_text}"
                rates.append(f"+ {_spelt(text, words, tag)}")
        if self._has_death_rate(k):
            rates.append(f"- d{k + 1}")
        if is_euler:
            return " ".join([whole or own, *(f"{r[:2]}{own}*{r[2:]}" for r in rates), *eaten])
        exponent = re.sub("^- ", "-", " ".join(rates + eaten).removeprefix("+ "))
        return (whole or own) + f"*exp({exponent})" * bool(exponent)

    def _rivals(self, k):
        return [j for j in range(len(self.laws)) if j != k]

    def _has_death_rate(self, k):
        diet = [RESPONSES[link.response] for link in self.links if link.consumer == k]
        return bool(diet) and not (diet[0].factor or diet[0].rate)

    def _growth(self, monomial, params):
        """Each species' factor and per-capita rate. `monomial(k, l, i, j)` is x_k^i x_l^j."""
        values = self.params | params
        factors, rates = [1.0] * self.dim, [0.0] * self.dim
        sizes = [monomial(k, k, 1, 0) for k in range(len(self.laws))]
        for k, name in enumerate(self.laws):
            law = GROWTH[name]
            p = SimpleNamespace(**{key: values[f"{key}{k + 1}"] for key in law.params})
            crowd = sizes[k] + sum(values[f"c{k + 1}{j + 1}"] * sizes[j] for j in self._rivals(k))
            (factors if law.is_factor else rates)[k] = law.formula(p, sizes[k], crowd)
        for link in self.links:
            response, (prey, consumer, _) = RESPONSES[link.response], link
            p = SimpleNamespace(
                **{key: values[key + _tag(link)] for key in [*response.params, "e"]}
            )
            p.d = values.get(f"d{consumer + 1}")
            m = functools.partial(monomial, prey, consumer)
            rates[prey] = rates[prey] - response.risk(p, m)
            if response.factor:
                factors[consumer] = response.factor(p, m)
            else:
                gain = response.rate(p, m) if response.rate else p.e * response.intake(p, m)
                rates[consumer] = rates[consumer] + gain
        for k in filter(self._has_death_rate, range(self.dim)):
            rates[k] = rates[k] - values[f"d{k + 1}"]
        return zip(factors, rates, strict=True)

    @np.errstate(all="ignore")
    def step(self, x, **params):
        """The next state. An absent species is taken at the limit from above."""
        x = np.asarray(x) * 1.0
        near = np.where(x == 0, 1e-60 * self.units, x)
        pairs = self._growth(lambda a, b, i, j: near[..., a] ** i * near[..., b] ** j, params)
        is_euler = self.form == "Euler"
        return x * _stacked([f + r if is_euler else f * np.exp(r) for f, r in pairs])

    @np.errstate(all="ignore")
    def log_growth(self, u, **params):
        """log(next/now) of each species at the state exp(u); NaN if it would turn negative."""

        x = np.exp(u)

        def monomial(a, b, i, j):
            if (i, j) in ((1, 0), (0, 1)):
                return x[..., a if i else b]
            return np.exp(np.minimum(i * u[..., a] + j * u[..., b], 300))

        pairs, is_euler = self._growth(monomial, params), self.form == "Euler"
        return _stacked([np.log(f + r) if is_euler else np.log(f) + r for f, r in pairs])

    def log_step(self, u, **params):
        """`step` in logarithms, where nothing underflows."""
        return np.maximum(u + self.log_growth(u, **params), ABSENT)

    def jacobian(self, x, **params):
        """By a complex step, so exact to rounding; shape `(..., dim, dim)`."""
        h = 1e-90 * self.units
        x = np.asarray(x, float)
        near = np.where(x == 0, 1e-40 * self.units, x)
        with np.errstate(all="ignore"):
            columns = [self.step(near + 1j * row, **params).imag for row in np.diag(h)]
        return np.stack(columns, axis=-1) / h


def _stacked(columns):
    result = np.empty((*np.broadcast(*columns).shape, len(columns)), np.result_type(*columns))
    for k, column in enumerate(columns):
        result[..., k] = column
    return result


def _tag(link):
    return f"{link.prey + 1}{link.consumer + 1}"


def _spelt(text, words, tag):
    """A law's text with the variables' names put in, and a tag on each parameter."""
    words = {"exp": "exp", "sqrt": "sqrt", **words}
    return re.sub("[A-Za-z]+", lambda word: words.get(word[0], word[0] + tag), text)


def population(seed, *, web=None, form=None):
    """The model of a seed. `web` is a key of `WEBS`, and `form` is "Euler" or "exponential"."""
    rng = random.Random(seed)
    drawn_web = rng.choices(list(WEBS), _WEB_WEIGHTS)[0]
    drawn_form = "Euler" if rng.random() < 0.35 else "exponential"
    web, form = web or drawn_web, form or drawn_form
    competitors, pairs = WEBS[web]
    dim = max([competitors, *(consumer + 1 for _, consumer in pairs)])
    laws = tuple(rng.choices(list(GROWTH), [4] + [1] * (len(GROWTH) - 1), k=competitors))
    links = tuple(Link(*pair, _response(rng, pair, pairs, form)) for pair in pairs)
    drawn = _parameters(rng, dim, laws, links, form)
    rates = [name for name in drawn if name[0] in "racde"]
    first = rng.choice(["r1", rng.choice(rates)])
    second = rng.choice([name for name in rates if name != first])
    ranges = {
        name: tuple(_rounded(drawn[name][0] * rng.uniform(*by)) for by in [(0.2, 0.7), (1.3, 2)])
        for name in (first, second)
    }
    units = np.array([_rounded(10 ** rng.uniform(-6, 9), 2) for _ in range(dim)])
    start = [
        rng.uniform(0.4, 0.8) if k < competitors else rng.uniform(0.05, 0.3) for k in range(dim)
    ]
    options = frozenset(key for key in ("box", "start", "domain") if rng.random() < 0.5)
    start = tuple(map(_rounded, start))
    return Population(seed, web, form, laws, links, units, drawn, ranges, start, options)


def _rounded(value, digits=3):
    return float(f"{value:.{digits}g}")


def _response(rng, pair, pairs, form):
    """Parasitoids and Leslie's predators have one prey, and parasitoids no Euler form."""
    is_specialist = sum(consumer == pair[1] for _, consumer in pairs) == 1
    allowed = [
        name
        for name, response in RESPONSES.items()
        if is_specialist or not (response.factor or response.rate)
        if form != "Euler" or not response.factor
    ]
    return rng.choice(allowed)


def _parameters(rng, dim, laws, links, form):
    drawn = {}

    def draw(name, how, x, y, tag=""):
        exponents = np.zeros(dim)
        for k, power in zip((x, y), how.dimension, strict=True):
            exponents[k] += -drawn[power + tag][0] if isinstance(power, str) else power
        drawn[name + tag] = _rounded(rng.uniform(how.low, how.high)), exponents

    for k, law in enumerate(laws):
        for name, how in GROWTH[law].params.items():
            # An Euler step that is too long sends every orbit negative.
            if name == "r" and form == "Euler" and not GROWTH[law].is_factor:
                how = how._replace(high=0.75 * how.high)
            draw(name, how, k, k, str(k + 1))
        for j in range(len(laws)):
            if j != k:
                draw(f"c{k + 1}{j + 1}", Drawn(0.1, 1.4, (1, -1)), k, j)
    for link in links:
        response, (prey, consumer, _), tag = RESPONSES[link.response], link, _tag(link)
        for name, how in response.params.items():
            draw(name, how, prey, consumer, tag)
        death = f"d{consumer + 1}"
        if not response.factor and death not in drawn:
            draw(death, Drawn(0.1, 0.8), prey, consumer)
        # The conversion e is set by the density of prey at which the consumer breaks even. That is
        # sometimes more than the prey reaches, and then the consumer dies out.
        even = rng.uniform(0.2, 1.15) * (1 if prey < len(laws) else 0.35)
        p = SimpleNamespace(**{name: drawn[name + tag][0] for name in response.params})
        intake = response.intake(p, lambda i, j, x=even: x**i * 0.2**j)
        e = even if response.rate else (1 if response.factor else drawn[death][0]) / intake
        draw("e", Drawn(e, e, (-1, 1)), prey, consumer, tag)
    return drawn
