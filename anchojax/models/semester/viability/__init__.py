"""The semester model's viability kernel."""
