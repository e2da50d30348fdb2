"""A2A's dialects, to and from the one stored form: A2A 1.0 JSON. Nothing here touches the database.

An *event* is a dict with one key: "task", "message", "statusUpdate" or "artifactUpdate". `parse` reads one from
any dialect; `v03` renders A2A 0.3; `proto` converts for a2a-sdk. The package is private.
"""
