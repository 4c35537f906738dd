"""Operators' formats, through pypowsybl: PSS/E, CGMES and UCTE."""
