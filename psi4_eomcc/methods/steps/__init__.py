"""The steps that recipes are made of. Each takes values, records what it finds with its task, and returns a value."""
