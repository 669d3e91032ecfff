"""Finding the holdings in a statement, as custodians, brokers and fund providers export it. rows.py is the way in."""
