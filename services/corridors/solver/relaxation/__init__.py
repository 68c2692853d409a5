"""The linear relaxation, solved by a first-order method, and the Lagrangian bound that it gives."""
