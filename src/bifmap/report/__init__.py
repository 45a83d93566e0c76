"""The whole analysis in one call, and its printout, tables, JSON and web page."""
