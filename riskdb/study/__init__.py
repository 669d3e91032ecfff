"""Comparing models without publishing."""
