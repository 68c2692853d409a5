"""The search, which brings the plan and the bound together."""
