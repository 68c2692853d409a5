"""Which file and band holds each species map."""
