"""The command line: arguments in, files and a report out."""
