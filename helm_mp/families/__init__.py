"""A family of embeddings in one real parameter: its moving branch points and its singular seeds."""
