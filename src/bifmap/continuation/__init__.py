"""One pseudo-arclength solver and the problems that it follows."""
