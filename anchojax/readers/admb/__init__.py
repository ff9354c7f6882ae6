"""The text files of AD Model Builder."""
