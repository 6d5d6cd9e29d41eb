"""The systems that tickets go to, one a module."""
