"""The kinds of input, one module each. registry.py lists them."""
