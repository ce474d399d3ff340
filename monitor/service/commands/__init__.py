"""The work of commands that run without the service."""
