"""The services, wired together: `corridors serve`."""
