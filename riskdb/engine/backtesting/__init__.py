"""The figures that rest on many days: exceptions, traffic lights, capital and statistics. registry.py lists them."""
