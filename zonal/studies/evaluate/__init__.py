"""A plan in outcomes that it was not made for."""
