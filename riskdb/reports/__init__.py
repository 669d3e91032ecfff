"""The reporting views, for people to read."""
