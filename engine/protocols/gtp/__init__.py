"""The Go Text Protocol and its dialects."""
