"""Sections as a page, as text for a terminal, and as plain data."""
