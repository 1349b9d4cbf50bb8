"""The four RF structures."""
