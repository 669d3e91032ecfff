"""The kinds of input, one module each. table.py lists them."""
