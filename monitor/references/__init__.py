"""History in, each turbine's reference out."""
