"""Flows of any other kind: real amounts, gains, and chains that never share a cell."""
