"""Workers, progress, memory limits and warnings, shared by every layer."""
