"""Serving an agent that runs elsewhere as if it were hosted here."""
