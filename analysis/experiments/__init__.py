"""One folder for each experiment. book/contributing.md tells how to add one."""
