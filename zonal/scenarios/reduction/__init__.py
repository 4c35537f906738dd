"""Keeping few scenarios of many."""
