"""Curves of bifurcations in two parameters, and the points of codimension 2 on them."""
