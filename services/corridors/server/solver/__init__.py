"""The solver: takes each run from its request to a draft of its result."""
