"""Reading and searching. Nothing here writes."""
