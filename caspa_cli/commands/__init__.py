"""The command line: it parses, calls one function of `api`, and prints. Help imports nothing heavy."""
