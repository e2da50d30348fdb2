"""Who is calling, and whose message may approve a tool call."""
