"""Drawing what may happen: wind, solar, demand error and trips."""
