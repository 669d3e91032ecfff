"""Files and feeds, checked once at the edge and stored as loads."""
