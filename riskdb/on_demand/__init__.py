"""What a person asks for outside the nightly run: a what-if, more detail, a replay, or a stress period."""
