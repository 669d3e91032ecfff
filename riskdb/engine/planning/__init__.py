"""Deciding which figures a run computes, and cutting that work into batches."""
