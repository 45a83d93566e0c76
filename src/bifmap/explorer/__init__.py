"""The explorer: a page on which to drag a parameter and watch the dynamics change.

The page (`static/`) holds all state. For each layer of a view it sends a request that says
everything about that layer, and `server` hands it to a worker process. There `analyses` calls the
library, and `state_layers` and `parameter_layers` turn the results into columns, which the page
draws in the Bokeh plots of `figures`.

This package uses the rest of bifmap only through its public names.
"""
