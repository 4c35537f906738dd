"""The LP core: the markets as warm LPs, which the search and the proof both work on."""
