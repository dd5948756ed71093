"""What the symbolic passes found, as objects for users and as a worked argument."""
