"""Work that outlives a request: the threads that do it, and their use of the database. Nothing here is public."""
