"""The verifier. It states the markets again, and imports neither the model nor the solvers."""
