"""The figures that explain an official estimate. A run stores them for the last day of the `detail` portfolios."""
