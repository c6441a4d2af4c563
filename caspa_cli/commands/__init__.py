"""One click command a file: it parses, calls one function of `api`, and prints. Help imports nothing heavy."""
