"""Made-up books on real prices."""
