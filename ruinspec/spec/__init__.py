"""The declarations that users write."""
