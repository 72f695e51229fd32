"""FCIDUMP files: reading them, and finding the reference determinant that they leave unsaid."""
