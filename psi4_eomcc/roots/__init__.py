"""The search that skips no state, what its roots consist of, and how to recognise one at another geometry."""
