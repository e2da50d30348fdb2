"""One key-value interface with four back ends, and the cache and context stores built on it."""
