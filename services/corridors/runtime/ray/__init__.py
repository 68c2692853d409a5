"""Ray: joining a cluster, and running attempts and their tasks on it."""
