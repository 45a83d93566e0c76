"""The numerical core for periodic orbits: multiple shooting, Newton's method and multipliers."""
