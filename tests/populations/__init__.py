"""Seeded random population models, and checks of every analysis against brute force."""

from populations.models import Population, population

__all__ = ["Population", "population"]
