"""From a study file to the demands that it states."""
