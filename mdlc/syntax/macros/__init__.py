"""The macro language: text to text, with the way back to each line."""
