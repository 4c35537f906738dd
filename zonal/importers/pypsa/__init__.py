"""PyPSA networks."""
