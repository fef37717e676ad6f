"""Drawing from a posterior: two samplers, their chains on workers and on disk, and how far to trust them."""
