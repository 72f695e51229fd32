"""The result, as a value, as text and as JSON."""
