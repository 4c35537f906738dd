"""The map of a grid: where things lie, what is marked, and the one drawing that pages and files share."""
