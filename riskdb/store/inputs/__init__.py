"""Writing and reading what loads store."""
