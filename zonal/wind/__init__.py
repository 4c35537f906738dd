"""Scenarios of wind, solar, demand and unit trips: their models, and drawing and reducing them."""
