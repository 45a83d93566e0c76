"""A map's equations, typeset as they were written."""

import math

from bifmap import _maps as maps
from bifmap.expression.graph import constant
from bifmap.expression.parser import parse
from bifmap.expression.typeset import Notation, Typesetter
from bifmap.map import Map


def typeset_equations(m: Map, notation: Notation) -> str:
    (graphs, steps), names = maps.as_written(m), maps.system(m).names
    index = steps.time or next((letter for letter in "ntkj" if letter not in names), "n")
    setter, rows = Typesetter(notation, maps.declared(m), index, steps.shifts), []
    for name, graph in graphs.items():
        right = setter.expression(graph)
        if name in m.modulo:
            is_turn = m.modulo[name] == math.tau
            period = setter.expression(parse("2*pi", {}) if is_turn else constant(m.modulo[name]))
            clause = notation.row(notation.word("mod"), notation.sign(" "), period)
            right = notation.row(right, notation.sign(" "), notation.fenced("(", clause, ")"))
        rows.append((setter.name(name, following=True), right))
    return notation.aligned(rows)
