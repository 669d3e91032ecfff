"""A made-up bank on real exchange rates."""
