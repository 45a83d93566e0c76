"""The proof, in interval arithmetic, that every cycle in a box has been found."""
