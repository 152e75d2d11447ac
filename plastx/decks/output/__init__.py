"""CalculiX's output files.

Start at `writer`. It takes the `readings` that the deck's `requests` ask for, and writes the `dat` and `frd` files.
"""
