"""The methods: `table` lists them, `recipes` defines them from `steps`, and `run` runs one."""
