"""The demo site: a chat page, the APIs and the admin around a few agents."""
