"""What the services stand on: the object store, Ray, operations, and the gRPC server."""
