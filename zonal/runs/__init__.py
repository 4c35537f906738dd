"""Long runs: side by side on Dask, and resumed from a checkpoint."""
