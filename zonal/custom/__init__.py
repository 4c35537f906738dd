"""A user's changes to the linopy model, and all that touches linopy's internals."""
