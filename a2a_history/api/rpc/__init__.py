"""The JSON-RPC endpoint and the agent card."""
