"""From a request to a verified result."""
