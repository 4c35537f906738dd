"""The folder layout of RTS-GMLC."""
