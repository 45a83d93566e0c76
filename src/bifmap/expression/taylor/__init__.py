"""Truncated Taylor series in several variables, in double precision or in mpmath."""
