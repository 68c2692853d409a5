"""Rasters and tables, read as planners' tools write them."""
