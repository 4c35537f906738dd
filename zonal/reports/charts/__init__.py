"""Pictures other than maps. Each function draws one figure."""
