"""Invariant closed curves: finding them, and following them as parameters change."""
