"""What every algorithm is made of: its interface, its points and their order, and its state."""
