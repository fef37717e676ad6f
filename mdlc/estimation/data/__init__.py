"""Reading observations, in whatever form people save them."""
