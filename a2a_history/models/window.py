"""What the context window remembers."""
