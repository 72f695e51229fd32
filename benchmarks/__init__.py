"""Measurements for the docs. Run one from the top of the checkout, as in `python -m benchmarks.peers`."""
