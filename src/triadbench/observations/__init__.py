"""What is observed, its errors, and the readers of users' files."""
