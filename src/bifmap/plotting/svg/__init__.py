"""Writes the pictures of the report's page as SVG.

Importing Matplotlib and drawing with it take twice as long as a usual analysis. The page needs only
a column of panels with known limits, whose text the browser sets, so it does without.
"""
