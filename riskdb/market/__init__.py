"""Factors, calendars and scenarios, on arrays. NaN marks a level or a change that does not exist."""
