"""From a name in a study to bytes that are safe to open."""
