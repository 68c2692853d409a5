"""Ways to find plans. Nothing here gives a bound."""
