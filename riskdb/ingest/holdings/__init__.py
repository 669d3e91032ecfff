"""Matching a statement's holdings to the book, checking them, and storing them as snapshots."""
