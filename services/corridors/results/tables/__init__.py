"""What a result's tables and summary.json hold."""
