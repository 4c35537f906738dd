"""What the reports of several kinds of file say alike."""
