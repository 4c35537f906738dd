"""From problems to verified results, for an hour or hours that share their zones."""
