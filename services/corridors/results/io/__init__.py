"""File formats, and the safe replacement of a result folder."""
