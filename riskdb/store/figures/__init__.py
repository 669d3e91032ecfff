"""Writing and reading what runs store."""
