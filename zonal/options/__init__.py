"""Each option is declared once, as a dataclass field. It is a keyword in Python and a flag of the command.

Nothing here imports the scientific stack, so that the command starts without it.
"""
