"""What the services stand on: the object store, gRPC, operations and Ray."""
