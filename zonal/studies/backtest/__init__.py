"""Market designs on what really happened."""
