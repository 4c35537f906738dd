"""Fitting the stated wind model to past forecasts and actuals."""
