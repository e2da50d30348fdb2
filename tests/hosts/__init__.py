"""Projects unlike the demo. Each is a settings module with its URLs, in which `flows.py` runs."""
