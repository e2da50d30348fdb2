"""Calling remote agents, and resuming conversations with them."""
