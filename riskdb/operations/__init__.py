"""Running unattended: the schedule, the status, alerts and nightly backups."""
