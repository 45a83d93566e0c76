"""Everything that is learnt by iterating a map."""
