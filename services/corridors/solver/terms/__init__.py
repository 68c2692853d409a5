"""What each goal adds to the one model: a value for any plan, and its rows in the master."""
