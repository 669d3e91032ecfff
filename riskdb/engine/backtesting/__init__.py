"""The figures that rest on many days: exceptions, traffic lights, capital and statistics. table.py lists them."""
