"""The running gateway: its runtime, its features and its commands."""

__version__ = "0.2.0"
