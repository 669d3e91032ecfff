"""End-of-day market risk. The interface is the commands, files, flows, reporting views and riskdb.api."""

__version__ = "0.1.0"
