"""The periodic graph of the links: what carries load, what is critical, and how well it conducts."""
