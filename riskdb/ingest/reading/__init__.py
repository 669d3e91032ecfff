"""From the bytes of any file or reply to a table of text, and from its cells to names, days and numbers."""
