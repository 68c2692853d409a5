"""Benders decomposition: a master problem over units, and the cuts that stand in for flows."""
