"""The radialweb application. See docs/architecture.md."""

__version__ = "0.1.0"
