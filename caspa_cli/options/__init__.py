"""Each option once: its type as a keyword, its form in the shell, and its help. Nothing here is slow to import."""
