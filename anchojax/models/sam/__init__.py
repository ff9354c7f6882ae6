"""The state-space age model (SAM; Nielsen and Berg 2014)."""
