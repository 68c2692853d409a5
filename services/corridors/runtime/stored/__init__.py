"""The messages that the services store. `make proto` generates them."""
