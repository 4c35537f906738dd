"""Errors from a case's own past."""
