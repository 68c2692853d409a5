"""One plan for more demands than a process can hold: workers keep them, a shard at a time."""
