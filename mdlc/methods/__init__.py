"""One method for each kind of model, and the one place that chooses among them."""
