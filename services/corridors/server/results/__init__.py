"""The results service: keeps uploads, and publishes, serves and prunes results."""
