"""The HTTP doors: they parse, authorise, call and render, and have no rules of their own."""
