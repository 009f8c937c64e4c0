"""Code that several notebooks use. A job reruns when a module that it imports changes."""
