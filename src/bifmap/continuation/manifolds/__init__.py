"""One-dimensional stable and unstable manifolds of saddles, and their crossings."""
