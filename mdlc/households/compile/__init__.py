"""From a block's equations to a plan for solving them, and its generated kernels."""
