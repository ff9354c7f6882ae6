"""Harvest rules, random draws and the projector. They know only the contract."""
