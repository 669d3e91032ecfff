"""The dashboard: the pages of riskdb.reports, served."""
