"""`riskdb.connect()`: what the commands do, for notebooks and scripts."""
