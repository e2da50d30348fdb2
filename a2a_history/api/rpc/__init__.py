"""The JSON-RPC endpoint of each agent, and its card: A2A 1.0, A2A 0.3 and the chat history methods."""
