"""Choosing among the partitions that give the same awards."""
