"""Following a file's statements, to learn the values that it gives its model."""
