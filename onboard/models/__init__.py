"""Models. They know no filter and no port."""
