"""The solution methods, `solve` and `Result`."""
