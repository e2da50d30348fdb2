"""The demo's agents."""
