"""What is left to MDAnalysis: topologies, and the formats that have no reader here."""
