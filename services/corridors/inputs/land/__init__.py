"""What is protected, transformed, locked and for sale."""
