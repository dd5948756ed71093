"""One file a part of the argument. Each takes the `Derivation` and yields its steps."""
