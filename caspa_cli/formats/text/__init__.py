"""What the text formats share: compression, offsets, and the parser of rows."""
