"""Our speed beside a2a-sdk's own store and server, and at ten times the data. docs/performance.md has the method."""
