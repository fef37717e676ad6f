"""What the Python interface returns: objects that print, export and draw themselves."""
