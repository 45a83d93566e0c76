"""Normal forms: one solver of the homological equation, and what its terms mean."""
