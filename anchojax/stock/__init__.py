"""The contract between the stock models and the code that they share."""
