"""Linear programs by position: HiGHS, and a dual simplex for many small ones."""
