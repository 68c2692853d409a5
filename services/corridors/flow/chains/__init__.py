"""Chains under Definition 1: flows in which every node carries one unit or none."""
