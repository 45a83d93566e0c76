"""Pickled results may name this module as the home of `CurveEnding`."""

from bifmap.continuation.curves.result import CurveEnding as CurveEnding
