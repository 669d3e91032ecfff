"""Market-data services. A feed is one module, and one line in riskdb.ingest.feeds.pull.FEEDS."""
