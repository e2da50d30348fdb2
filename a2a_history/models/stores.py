"""The rows behind the key-value stores."""
