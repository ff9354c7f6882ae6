"""The user's functions and objects as they stood at one moment, whatever is edited afterwards."""
