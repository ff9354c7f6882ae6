"""R spict's input lists."""
