"""SPiCT as the yearly assessment inside a closed loop."""
