"""Which published figures a change of inputs makes outdated, by portfolio and day."""
