"""Iterative solvers on plain vectors. They know no chemistry."""
