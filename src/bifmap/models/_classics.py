"""Textbook maps."""

import math

from bifmap.models._entry import NOT_NEGATIVE, entry

logistic = entry(
    "logistic",
    "The logistic map.",
    {"x": "r*x*(1 - x)"},
    {"r": 3.9},
    start=(0.3,),
    box={"x": (0, 1)},
    domain={"x": (0, 1)},
    citation="R. M. May (1976). Simple mathematical models with very complicated dynamics. "
    "Nature 261, 459-467.",
)

ricker = entry(
    "ricker",
    "Ricker's stock and recruitment model.",
    {"x": "x*exp(r*(1 - x/K))"},
    {"r": 2.8, "K": 1},
    start=(0.3,),
    box={"x": (0, 6)},
    domain={"x": NOT_NEGATIVE},
    citation="W. E. Ricker (1954). Stock and recruitment. Journal of the Fisheries Research Board "
    "of Canada 11, 559-623.",
)

henon = entry(
    "henon",
    "The Hénon map.",
    {"x": "1 - a*x^2 + y", "y": "b*x"},
    {"a": 1.4, "b": 0.3},
    start=(0.1, 0.1),
    box={"x": (-2, 2), "y": (-2, 2)},
    citation="M. Hénon (1976). A two-dimensional mapping with a strange attractor. Communications "
    "in Mathematical Physics 50, 69-77.",
)

lozi = entry(
    "lozi",
    "The Lozi map, a piecewise linear Hénon map.",
    {"x": "1 - a*abs(x) + y", "y": "b*x"},
    {"a": 1.7, "b": 0.5},
    start=(0.1, 0.1),
    box={"x": (-2, 2), "y": (-2, 2)},
    citation="R. Lozi (1978). Un attracteur étrange (?) du type attracteur de Hénon. Journal de "
    "Physique Colloques 39(C5), 9-10.",
)

ikeda = entry(
    "ikeda",
    "The Ikeda map of light in a ring cavity.",
    {"x": "1 + u*(x*cos(t) - y*sin(t))", "y": "u*(x*sin(t) + y*cos(t))"},
    {"u": 0.9},
    where={"t": "0.4 - 6/(1 + x^2 + y^2)"},
    start=(0.1, 0.1),
    box={"x": (-2, 6), "y": (-3, 6)},
    citation="K. Ikeda (1979). Multiple-valued stationary state and its instability of the "
    "transmitted light by a ring cavity system. Optics Communications 30, 257-261.",
)

delayed_logistic = entry(
    "delayed_logistic",
    "Logistic growth, limited by the generation before.",
    {"x": "r*x*(1 - y)", "y": "x"},
    {"r": 2.1},
    start=(0.3, 0.2),
    box={"x": (0, 1), "y": (0, 1)},
    domain={"x": NOT_NEGATIVE, "y": NOT_NEGATIVE},
    citation="J. Maynard Smith (1968). Mathematical Ideas in Biology. Cambridge University Press.",
)

nicholson_bailey = entry(
    "nicholson_bailey",
    "Hosts H and parasitoids P, whose coexistence is always unstable.",
    {"H": "R*H*exp(-a*P)", "P": "c*H*(1 - exp(-a*P))"},
    {"R": 2, "a": 0.068, "c": 1},
    start=(25, 10),
    box={"H": (0, 100), "P": (0, 100)},
    domain={"H": NOT_NEGATIVE, "P": NOT_NEGATIVE},
    citation="A. J. Nicholson and V. A. Bailey (1935). The balance of animal populations, part I. "
    "Proceedings of the Zoological Society of London 105, 551-598.",
)

lpa = entry(
    "lpa",
    "Larvae, pupae and adults of the flour beetle, in the chaotic treatment.",
    {
        "L": "b*A*exp(-c_el*L - c_ea*A)",
        "P": "(1 - mu_l)*L",
        "A": "P*exp(-c_pa*A) + (1 - mu_a)*A",
    },
    {"b": 6.598, "c_el": 0.01209, "c_ea": 0.01155, "c_pa": 0.35, "mu_l": 0.2055, "mu_a": 0.96},
    start=(250, 5, 100),
    box={"L": (0, 400), "P": (0, 400), "A": (0, 400)},
    domain={"L": NOT_NEGATIVE, "P": NOT_NEGATIVE, "A": NOT_NEGATIVE},
    citation="R. F. Costantino, R. A. Desharnais, J. M. Cushing and B. Dennis (1997). Chaotic "
    "dynamics in an insect population. Science 275, 389-391.",
)

standard_map = entry(
    "standard_map",
    "Chirikov's area-preserving standard map, on the torus.",
    {"theta": "theta + p + K*sin(theta)", "p": "p + K*sin(theta)"},
    {"K": 1.5},
    start=(0.5, 0.2),
    box={"theta": (0, math.tau), "p": (0, math.tau)},
    modulo={"theta": math.tau, "p": math.tau},
    citation="B. V. Chirikov (1979). A universal instability of many-dimensional oscillator "
    "systems. Physics Reports 52, 263-379.",
)
