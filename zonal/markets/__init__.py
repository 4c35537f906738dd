"""Clearing and settling the markets under what an operator publishes."""
