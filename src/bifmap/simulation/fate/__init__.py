"""What orbits settle on: the machinery behind charts, attractors and basins."""
