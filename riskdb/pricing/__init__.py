"""Instruments' unit values under many scenarios at once, each in its own currency."""
