"""The layout of result datasets."""
