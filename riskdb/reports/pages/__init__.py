"""Each page: its queries on the reporting views, and its words."""
