"""The nightly run. run.py has its steps: planning/, then daily/ and backtesting/, and then publish.py."""
