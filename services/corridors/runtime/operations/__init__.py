"""Long-running operations: admitted, queued, leased and watched, all through the store."""
