"""Running chunks of samples on threads or on a cluster."""
