"""Planning a day of snapshots, block by block."""
