"""Market designs side by side, on one hour."""
