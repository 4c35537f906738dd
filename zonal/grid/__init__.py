"""The network's physics: flows, and what the loss of a line does to them."""
