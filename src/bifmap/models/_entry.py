"""Turns a definition into a catalogue function."""

import inspect
from typing import Any, Protocol

from bifmap.map import Map

NOT_NEGATIVE = (0, None)


class Model(Protocol):
    def __call__(self, **params: float) -> Map: ...


def entry(
    name: str, summary: str, equations: dict[str, str], params: dict[str, float], **options: Any
) -> Model:
    def model(**values: float) -> Map:
        return Map(equations, params, name=name, **options).with_params(values)

    formulas = "\n".join(f"    {variable} -> {text}" for variable, text in equations.items())
    for key, text in options.get("where", {}).items():
        formulas += f"\n    where {key} = {text}"
    model.__doc__ = f"{summary}\n\n{formulas}\n\n{options['citation']}"
    model.__name__ = model.__qualname__ = name
    model.__module__ = "bifmap.models"
    model.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [inspect.Parameter(k, inspect.Parameter.KEYWORD_ONLY, default=v) for k, v in params.items()]
    )
    return model
