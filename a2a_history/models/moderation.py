"""Flags for review, and the audit trail."""
