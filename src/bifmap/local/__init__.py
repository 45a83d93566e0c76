"""Cycles, their stability and their normal forms."""
