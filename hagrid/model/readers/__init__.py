"""One reader for each kind of block: syntax in, checked records out."""
