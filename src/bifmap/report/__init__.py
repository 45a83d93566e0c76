"""The whole analysis of a map in one call, and its page."""
