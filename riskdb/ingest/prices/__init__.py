"""Reading prices, and checking them for errors."""
