"""Chile's convention."""
