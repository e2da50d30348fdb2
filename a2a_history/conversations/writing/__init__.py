"""The one writer, and the ways in that use it: recording, turns, and what an owner may change."""
