"""What the services stand on: the object store, Ray, operations, and the gRPC server."""

from corridors.runtime.s3_files import S3Files

__all__ = ["S3Files"]
