"""The families of options, with their formulas and numerical methods."""
