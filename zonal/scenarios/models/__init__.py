"""Errors from a stated model or from a provider's quantiles."""
