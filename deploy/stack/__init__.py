"""The three services, Ray and SeaweedFS as separate processes on loopback."""
