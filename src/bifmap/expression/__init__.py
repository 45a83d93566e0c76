"""Equations as a graph: parsing, derivatives and evaluators."""
