apiVersion: v2
name: corridors
description: The Corridors services, with Ray, storage and nightly reruns
type: application
version: 0.2.0
appVersion: "0.2.0"
kubeVersion: ">=1.27.0-0"
annotations:
  corridors/ray-version: "2.61.0"
