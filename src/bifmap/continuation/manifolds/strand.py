"""Pickled results may name this module as the home of `ManifoldEnding`."""

from bifmap.continuation.manifolds.result import ManifoldEnding as ManifoldEnding
