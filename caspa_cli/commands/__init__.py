"""One thin click command a file. Heavy imports wait inside the functions, so that help is instant."""
