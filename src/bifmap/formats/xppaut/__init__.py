"""Reads the XPPAUT files that define maps."""
