"""Answers a request. Warnings and errors become part of the reply."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import bifmap as bm
from bifmap.explorer import exports, model, parameter_layers, state_layers
from bifmap.explorer.reply import Reply, failure, sentence
from bifmap.explorer.request import Request

_LAYERS: dict[str, Callable[[Request], Iterator[Reply]]] = {
    "model": model.read,
    "orbits": state_layers.orbits,
    "followed": state_layers.followed,
    "points": state_layers.points,
    "basins": state_layers.basins,
    "manifolds": state_layers.manifolds,
    "diagram": parameter_layers.diagram,
    "branches": parameter_layers.branches,
    "chart": parameter_layers.chart,
    "curves": parameter_layers.curves,
    "export": exports.export,
}


def answers(layer: str, fields: dict[str, Any]) -> Iterator[Reply]:
    stages = _LAYERS[layer](Request(fields))
    while (reply := _next_stage(stages)) is not None:
        yield reply


def _next_stage(stages: Iterator[Reply]) -> Reply | None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", bm.BifmapWarning)
        try:
            reply = next(stages, None)
        except bm.BifmapError as error:
            return failure(str(error))
        except Exception as error:
            return failure(f"Unexpected {type(error).__name__}: {error}")
    if reply is not None:
        told = [sentence(warning.message) for warning in caught] + reply.warnings
        reply.warnings = _without_repeats(told, [])
        reply.remarks = _without_repeats(reply.remarks, reply.warnings)
    return reply


def _without_repeats(texts: list[str], said: list[str]) -> list[str]:
    """A result's notes often repeat a part of its warning."""
    kept: list[str] = []
    for text in texts:
        if not any(text in earlier for earlier in said + kept):
            kept.append(text)
    return kept
