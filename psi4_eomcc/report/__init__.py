"""Results as text, JSON, pictures and Molden files."""
