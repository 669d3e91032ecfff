"""End-of-day market risk. The commands, files, flows and reporting views are the interface; see the README."""

__version__ = "0.1.0"
