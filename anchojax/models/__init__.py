"""A folder for each stock model, with the same file names in each. See CONTRIBUTING.md."""
