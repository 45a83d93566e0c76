"""What a report's pictures hold, as data that needs no Matplotlib.

`on_axes.py` draws these marks on Matplotlib's axes, and `svg/` writes them for the web page.
"""
