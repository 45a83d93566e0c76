"""OGY and its relatives."""
