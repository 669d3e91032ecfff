"""Taking loads and prices back, and renaming portfolios. Each is a new load, and erases nothing."""
