"""The paper's methods: the single-level MILP, and Benders decomposition."""
