"""The sections of each kind of file."""
