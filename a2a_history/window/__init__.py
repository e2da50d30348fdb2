"""Prompts that fit a model's context window: counting tokens, calibration, and a guard that keeps the facts."""

from a2a_history.window.facts import Fact
from a2a_history.window.reporting import Report, report

__all__ = ["Fact", "Report", "report"]
