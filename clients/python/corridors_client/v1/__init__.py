"""The API's messages and stubs. `make proto` generates them."""
