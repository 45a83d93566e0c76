"""Tapes, the C kernels that run them, and the scheduling of their work."""
