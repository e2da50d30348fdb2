"""The only code that writes conversations."""
