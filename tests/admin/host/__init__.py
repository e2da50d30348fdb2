"""A project that is as unlike the demo as a project can be."""
