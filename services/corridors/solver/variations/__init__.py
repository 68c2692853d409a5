"""Every goal but the plain one: one model of terms and constraints, and one search."""

from corridors.solver.variations.start import Budgets, solve

__all__ = ["Budgets", "solve"]
