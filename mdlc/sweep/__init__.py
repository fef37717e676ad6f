"""One solve for each of many parameter points."""
