"""Durable, private, searchable chat history for A2A agents, as a Django app."""
