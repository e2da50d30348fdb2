"""Counting tokens, and fitting a conversation into a model's context window."""
