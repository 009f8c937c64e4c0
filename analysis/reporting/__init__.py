"""What an experiment's report.py works with: the page, claims and the figure style."""
